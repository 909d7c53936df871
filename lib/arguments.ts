// Arguments, checked at the door.
import { invalidArgument } from './errors.js';
import { projectRoot } from './run.js';

const MAX_KEY_LENGTH = 8192;

export interface WaitOptions {
  /** How long to wait for others, in milliseconds. By default there is no limit; 0 does not wait. */
  timeout?: number;
  /** Ends the waiting, never a function that is running. The call rejects with the signal's reason. */
  signal?: AbortSignal;
}

export interface ValueOptions<T> extends WaitOptions {
  /** Judges a value that was already there. If it says no, the value is made again, once. */
  valid?: (value: T) => boolean | Promise<boolean>;
  /** The greatest age of the value, in milliseconds. */
  ttl?: number;
  /** Also keeps the value on this machine, for later runs. Cleanup handlers never get it. */
  persist?: boolean;
}

export interface Key {
  name: string;
  /** Whether the name is a path from the project's root. Such a key differs from every plain one. */
  isPath: boolean;
}

export function toKey(key: unknown): Key {
  if (typeof key !== 'string' || key === '') {
    throw invalidArgument(`The key must be a non-empty string, not ${key === '' ? 'an empty one' : typeOf(key)}.`);
  }
  if (key.length > MAX_KEY_LENGTH) {
    throw invalidArgument(`The key has ${key.length} characters, past the limit of 8,192. Use a shorter one.`);
  }
  const inside = /^(file:\/\/|[/\\]|[a-z]:[/\\])/i.test(key) ? fromRoot(key) : undefined;
  return { name: inside ?? key, isPath: inside !== undefined };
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

export function checkFunction(label: string, name: string, value: unknown): void {
  if (typeof value === 'function') return;
  throw invalidArgument(`For ${label}, \`${name}\` must be a function, not ${typeOf(value)}.`);
}

type Rules = Record<string, [expected: string, accepts: (value: unknown) => boolean]>;

const WAIT_RULES: Rules = {
  timeout: ['a number of milliseconds, 0 or more', (value) => typeof value === 'number' && value >= 0],
  signal: ['an AbortSignal', (value) => typeof Object(value).throwIfAborted === 'function'],
};

export const VALUE_RULES: Rules = {
  ...WAIT_RULES,
  valid: ['a function', (value) => typeof value === 'function'],
  ttl: ['a positive number of milliseconds', (value) => typeof value === 'number' && value > 0],
  persist: ['true or false', (value) => typeof value === 'boolean'],
};

export function checkOptions(label: string, options: unknown, rules = WAIT_RULES): void {
  if (typeof options !== 'object' || options === null) {
    throw invalidArgument(`For ${label}, \`options\` must be an object, not ${typeOf(options)}.`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule) throw invalidArgument(`For ${label}, \`${name}\` is no option. Use ${Object.keys(rules).join(', ')}.`);
    if (!rule[1](value)) throw invalidArgument(`For ${label}, \`${name}\` must be ${rule[0]}.`);
  }
}

/** Never the value itself: a misplaced argument may be a password. */
function typeOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  return value instanceof Promise ? 'a promise' : `a value of type ${typeof value}`;
}
