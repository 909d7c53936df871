// Decides whether a handler is meant for a key.
import path from 'node:path';
import type { Key, Matcher } from '../store/records.js';
import { fromRoot, isAbsolute, namesRealFile } from './keys.js';
import { projectRoot } from './root.js';

/** Returns the name by which the handler matches the key, if it does. */
export function matchedName({ match, base }: Matcher, key: Key): string | undefined {
  // The user never saw the key of a `beforeAllOnce`, so only the handlers of its declaration are meant for it.
  if (key.kind === 'declaration') return match.kind === 'declaration' && match.id === key.id ? key.name : undefined;
  if (match.kind === 'declaration') return undefined;
  if (match.kind !== 'pattern') return match.name === key.name && match.isPath === key.isPath ? key.name : undefined;
  const matches = (name?: string): boolean => name !== undefined && new RegExp(match.source, match.flags).test(name);
  if (matches(key.name)) return key.name;
  if (!key.isPath && !isAbsolute(key.name)) return undefined;
  // In a monorepo, a path also goes by its name in the config's package.
  const file = key.isPath ? path.join(projectRoot(), key.name) : key.name;
  const inPackage = fromRoot(file, path.resolve(projectRoot(), base));
  if (matches(inPackage)) return inPackage;
  // A key may only look like a path, as /app/users/1 does in a project at /app. The whole path of a real file would
  // match too much, and the setup may have made that file since the call.
  return matches(key.written) && !namesRealFile(key) ? key.written : undefined;
}
