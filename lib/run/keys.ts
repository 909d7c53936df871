// Checks the user's keys. A key that is a path inside the project counts from its root, so that it is the same in every
// checkout.
import fs from 'node:fs';
import path from 'node:path';
import { typeOf } from '../arguments.js';
import { hidePasswords, invalidArgument } from '../errors.js';
import type { DeclarationName, Key, KeyClaim, UsersKey } from '../store/records.js';
import { namedSeries } from '../store/series.js';
import type { Series } from '../store/store.js';
import { projectRoot } from './root.js';

const MAX_KEY_LENGTH = 8192;

/** Checks a key that the user gave. A path counts from `root`, or else from the project's root. */
export function toKey(key: unknown, root?: string): UsersKey {
  if (typeof key !== 'string' || key === '') {
    throw invalidArgument(`The key must be a non-empty string, not ${key === '' ? 'an empty one' : typeOf(key)}.`);
  }
  if (key.length > MAX_KEY_LENGTH) {
    throw invalidArgument(`The key has ${key.length} characters, past the limit of 8,192. Use a shorter one.`);
  }
  const inside = isAbsolute(key) ? fromRoot(key, root) : undefined;
  return { name: inside ?? key, isPath: inside !== undefined };
}

/** Whether a path key names something on the disk, alone or with an ending such as `#users`. */
export function namesRealFile({ name }: Key): boolean {
  const ends = [...name.matchAll(/(?<=\w)[^\w/]|$/g)];
  return ends.some(({ index }) => fs.existsSync(path.join(projectRoot(), name.slice(0, index))));
}

export function seriesOfKey<K extends 'key' | 'lock' | 'pool'>(kind: K, key: Key): Series<K> {
  const isPath = key.kind !== 'declaration' && key.isPath;
  return namedSeries(kind, [key.name, isPath], kind === 'key' ? nameKey(key) : `the ${kind} ${quote(key)}`);
}

export function isAbsolute(key: string): boolean {
  return /^(file:\/\/|[/\\]|[a-z]:[/\\])/i.test(key);
}

/**
 * The path from `root` to a file or file URL, with `/` on every system. Returns nothing for one outside the root.
 * It compares text and normalises nothing, since a URL parser would drop the `#name` that tells a file's keys apart.
 */
export function fromRoot(key: string, root = projectRoot(), platform = process.platform): string | undefined {
  const isWindows = platform === 'win32';
  const withSlashes = (text: string): string => (isWindows ? text.replaceAll('\\', '/') : text);
  const file = withSlashes(key.startsWith('file://') ? pathInUrl(key, platform) : key);
  const prefix = withSlashes(root).replace(/\/?$/, '/');
  const head = `${file}/`.slice(0, prefix.length);
  const isInside = isWindows ? head.toLowerCase() === prefix.toLowerCase() : head === prefix;
  return isInside ? file.slice(prefix.length) || '.' : undefined;
}

/** `file:///a` becomes `/a`, and on Windows `file:///C:/a` becomes `C:/a`. A server's share keeps its two slashes. */
function pathInUrl(url: string, platform: NodeJS.Platform): string {
  const decoded = url.slice('file:'.length).replace(/(%[\dA-F]{2})+/gi, decodeEscapes);
  return decoded.replace(platform === 'win32' ? /^\/\/\/(?=\w:)/ : /^\/\/(?=\/)/, '');
}

function decodeEscapes(escapes: string): string {
  try {
    return decodeURIComponent(escapes);
  } catch {
    return escapes;
  }
}

/** The key as the subject of a sentence. */
export function nameKey(key: Key): string {
  return key.kind === 'declaration' ? `the ${key.title}` : `the key ${quote(key)}`;
}

/** Ends the name of a key or a handler, since each project may have a value of its own. */
export function inProject({ project }: Pick<KeyClaim, 'project'> = {}): string {
  return project?.name ? ` (project ${JSON.stringify(project.name)})` : '';
}

/** The key as a message shows it. */
export function quote(key: UsersKey | DeclarationName): string {
  if (key.kind === 'declaration') return key.title;
  const name = hidePasswords(key.name);
  return JSON.stringify(name.length > 200 ? `${name.slice(0, 200)}...` : name);
}
