// Keys. One that is a path inside the project counts from its root, so that it is the same in every checkout.
import { typeOf } from '../arguments.js';
import { invalidArgument } from '../errors.js';
import type { Key } from '../store/records.js';
import { namedSeries, type Series } from '../store/series.js';
import { projectRoot } from './root.js';

const MAX_KEY_LENGTH = 8192;

export function toKey(key: unknown, root?: string): Key {
  if (typeof key !== 'string' || key === '') {
    throw invalidArgument(`The key must be a non-empty string, not ${key === '' ? 'an empty one' : typeOf(key)}.`);
  }
  if (key.length > MAX_KEY_LENGTH) {
    throw invalidArgument(`The key has ${key.length} characters, past the limit of 8,192. Use a shorter one.`);
  }
  const inside = isAbsolute(key) ? fromRoot(key, root) : undefined;
  return { name: inside ?? key, isPath: inside !== undefined };
}

export function seriesOfKey<K extends 'key' | 'lock' | 'pool'>(kind: K, key: Key): Series<K> {
  return namedSeries(kind, [key.name, key.isPath], `the ${kind} ${quote(key)}`);
}

export function isAbsolute(key: string): boolean {
  return /^(file:\/\/|[/\\]|[a-z]:[/\\])/i.test(key);
}

/** Compares text and normalises nothing: a URL parser would drop the `#a` that tells a file's keys apart. */
export function fromRoot(
  key: string,
  root = projectRoot(),
  windows = process.platform === 'win32',
): string | undefined {
  let file = key.startsWith('file://') ? key.slice(5).replace(/(%[\dA-F]{2})+/gi, decodeEscapes) : key;
  if (file !== key) file = file.replace(windows ? /^\/\/\/(?=\w:)/ : /^\/\/(?=\/)/, '');
  if (windows) file = file.replaceAll('\\', '/');
  const prefix = (windows ? root.replaceAll('\\', '/') : root).replace(/\/?$/, '/');
  const head = `${file}/`.slice(0, prefix.length);
  if (windows ? head.toLowerCase() !== prefix.toLowerCase() : head !== prefix) return undefined;
  return file.slice(prefix.length) || '.';
}

function decodeEscapes(escapes: string): string {
  try {
    return decodeURIComponent(escapes);
  } catch {
    return escapes;
  }
}

export function quote({ name }: Key): string {
  return JSON.stringify(name.length > 200 ? `${name.slice(0, 200)}...` : name);
}
