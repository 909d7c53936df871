// Declaring handlers. Every process but the runner leaves a record of its own, so that none is lost silently.
import path from 'node:path';
import { types } from 'node:util';
import { checkFunctions } from '../arguments.js';
import { mark } from '../attempts/claim.js';
import { processWide } from '../copies.js';
import { toFailure, warn } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import { fromRoot, isAbsolute, type Key, quote, toKey } from '../run/keys.js';
import { onlyLists } from '../run/mode.js';
import { projectRoot } from '../run/root.js';
import { isRunner } from '../run/runner.js';
import { type Store, seriesOf } from '../store/store.js';
import { expectCleanup } from './exit-warning.js';
import { findOrigin, type Origin, thisConfig } from './origin.js';

export interface Handler {
  /** What it is known by in every process and checkout: its match, its file, and a count of equal ones in that file. */
  id: string;
  match: Key | { source: string; flags: string };
  file: string;
  origin: Origin;
}

export interface LocalHandler extends Handler {
  call(value: unknown, name: string, context: unknown): unknown;
  /** Whether the user's function names its third argument. */
  takesContext: boolean;
  /** A function declared it before the last cleanup. If that function runs again, it declares a replacement. */
  replaceable?: boolean;
}

/** By id. */
export const localHandlers = processWide('handlers', () => new Map<string, LocalHandler>());

/** `entry` is the public function that the user called. */
export function declareHandler(key: unknown, action: CallableFunction, entry: CallableFunction): void {
  const match = types.isRegExp(key) ? { source: key.source, flags: key.flags } : toKey(key);
  checkFunctions(`onCleanup(${describe(match)})`, { handler: action });
  const { file, origin } = findOrigin(entry, action);
  const call = (value: unknown, name: string, context: unknown): unknown =>
    action(value, typeof key === 'string' ? key : name, context);
  const handler = { id: freeId(match, file, origin), match, file, origin, call, takesContext: action.length > 2 };
  localHandlers.set(handler.id, handler);

  if (onlyLists()) return;
  if (isRunner()) expectCleanup(file);
  else {
    const record = async (): Promise<void> => recordHandler(currentRun().store, handler);
    record().catch((error) => warn(`${nameHandler(handler)} may not be called. ${toFailure(error).message}`));
  }
}

/** A count, unlike a line number, survives an edit during the run. */
function freeId(match: Handler['match'], file: string, { line }: Origin): string {
  for (let nth = 0; ; nth++) {
    const id = JSON.stringify([match, file, nth]);
    const taken = localHandlers.get(id);
    if (!taken || (taken.replaceable && taken.origin.line === line)) return id;
  }
}

/** An editor may now repeat the global setup, which would declare its handlers a second time. */
export function allowReplacements(): void {
  for (const handler of localHandlers.values()) handler.replaceable = !handler.origin.topLevel;
}

/** One record for each origin: a script and a worker may both load the file, and only one of them counts. */
export async function recordHandler(store: Store, { id, match, file, origin }: Handler): Promise<void> {
  const handler = { id, match, file, origin };
  await mark(store, seriesOf('handler', handler, nameHandler(handler)), { handler });
}

/** Returns the name by which the handler matches the key, if it does. */
export function matchedName({ match, origin }: Handler, key: Key): string | undefined {
  if (!('source' in match)) return match.name === key.name && match.isPath === key.isPath ? key.name : undefined;
  const matches = (name?: string): boolean => name !== undefined && new RegExp(match.source, match.flags).test(name);
  if (matches(key.name)) return key.name;
  if (!key.isPath && !isAbsolute(key.name)) return undefined;
  // In a monorepo, a path also goes by its name in the config's package.
  const file = key.isPath ? path.join(projectRoot(), key.name) : key.name;
  const inPackage = fromRoot(file, path.resolve(projectRoot(), origin.base ?? thisConfig().base ?? ''));
  return matches(inPackage) ? inPackage : undefined;
}

/** Whether one line declared both, with the same key and the same function. */
export function areTwins(one: Handler, other: Handler): boolean {
  const traits = ({ match, origin }: Handler): string => JSON.stringify([match, origin.line, origin.code]);
  return traits(one) === traits(other);
}

export function nameHandler({ match, file }: Handler): string {
  return `the handler for ${describe(match)} in ${file}`;
}

function describe(match: Handler['match']): string {
  return 'source' in match ? `/${match.source}/${match.flags}` : quote(match);
}
