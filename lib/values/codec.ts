// Values as JSON. What JSON lacks is written as {"$": tag, "v": content}.
import types from 'node:util/types';
import { OnceError } from '../api.js';

const MAX_BYTES = 64 * 1024 * 1024;
const MAX_DEPTH = 256;
const NEEDS_ESCAPES = /[^ !#-[\]-\ud7ff]/;
const PLAIN_DATA = 'Return plain data instead, such as an id, a token or a storageState, and rebuild the rest from it.';

/** Returns JSON that decodes to a deeply and strictly equal value, or throws `ERR_ONCE_UNSHAREABLE`. */
export function encode(root: unknown, label: string): string {
  const path: (string | number)[] = [];
  const ancestors: object[] = [];
  // The objects of a list repeat their keys.
  const quotedKeys = new Map<string, string>();
  // A large object that is reached in many ways is written once, so that a value far past the limit fails quickly.
  const written = new Map<object, { json: string; depth: number }>();

  function refuse(problem: string, fix = PLAIN_DATA): never {
    const where = path.slice(0, 20).map(step).join('') + (path.length > 20 ? '...' : '');
    throw new OnceError('ERR_ONCE_UNSHAREABLE', `Cannot share ${label}: value${where} ${problem}. ${fix}`);
  }

  function checkSize(bytes: number): void {
    if (bytes > MAX_BYTES) refuse('is past the limit of 64 MiB as JSON', 'Write it to a file and share the path.');
  }

  /** In batches: a million short strings that are only appended take a gigabyte. */
  function join<T>(items: Iterable<T>, writeItem: (item: T, index: number) => string): string {
    let json = '';
    let batch: string[] = [];
    let index = 0;
    let size = 0;
    for (const item of items) {
      if (batch.length === 1000) {
        json += `${batch.join()},`;
        batch = [];
      }
      const written = writeItem(item, index++);
      size += written.length + 1;
      checkSize(size - 1);
      batch.push(written);
    }
    return json + batch.join();
  }

  function writeFields(value: object, keys: string[]): string {
    let json = '';
    for (const key of keys) {
      let quoted = quotedKeys.get(key);
      if (quoted === undefined) {
        quoted = `${JSON.stringify(key)}:`;
        if (quotedKeys.size < 1000) quotedKeys.set(key, quoted);
      }
      json += (json ? ',' : '') + quoted + child((value as Record<string, unknown>)[key], key);
      checkSize(json.length);
    }
    return `{${json}}`;
  }

  function child(value: unknown, name: string | number): string {
    path.push(name);
    const json = write(value);
    path.pop();
    return json;
  }

  function write(value: unknown): string {
    if (typeof value === 'string') {
      checkSize(value.length);
      return NEEDS_ESCAPES.test(value) ? JSON.stringify(value) : `"${value}"`;
    }
    if (typeof value === 'number') {
      if (Object.is(value, -0)) return tag('number', '"-0"');
      return Number.isFinite(value) ? String(value) : tag('number', `"${value}"`);
    }
    if (typeof value === 'boolean' || value === null) return String(value);
    if (value === undefined) return '{"$":"undefined"}';
    if (typeof value === 'bigint') return tag('bigint', `"${value}"`);
    if (typeof value !== 'object') refuse(`is a ${typeof value}`);

    const depth = ancestors.length;
    const known = written.size > 0 ? written.get(value) : undefined;
    if (known && known.depth >= depth) return known.json;
    if (ancestors.includes(value)) refuse('is a cycle', 'Refer to the outer object by an id instead.');
    if (depth === MAX_DEPTH) refuse(`is past the limit of ${MAX_DEPTH} levels`, 'Return a flatter value.');
    ancestors.push(value);
    const json = writeObject(value);
    ancestors.pop();
    if (json.length > 1000) written.set(value, { json, depth });
    return json;
  }

  function writeObject(value: object): string {
    const kind = kindOf(value);
    if (!kind) refuse(`is an instance of ${Object.getPrototypeOf(value)?.constructor?.name || 'a class'}`);
    if (kind === 'Buffer' || kind === 'Uint8Array') return tag(kind, writeBytes(value as Uint8Array));
    const symbols = Object.getOwnPropertySymbols(value);
    if (symbols.some((key) => Object.prototype.propertyIsEnumerable.call(value, key))) refuse('has a symbol as a key');
    const keys = Object.keys(value);
    if (kind === 'Object') {
      const json = writeFields(value, keys);
      return keys.includes('$') ? tag(kind, json) : json;
    }
    const length = Array.isArray(value) ? value.length : 0;
    if (keys.length !== length || (length > 0 && keys.at(-1) !== String(length - 1))) {
      refuse('has holes or extra properties', `Return a plain copy of the ${kind}.`);
    }
    if (kind === 'Date') return tag(kind, JSON.stringify(value));
    // A Map's entries are arrays, which the user did not write and which count as no level.
    const pair = ([key, item]: unknown[], index: number): string => `[${child(key, index)},${child(item, index)}]`;
    const items = `[${join(value as Iterable<unknown[]>, kind === 'Map' ? pair : child)}]`;
    return kind === 'Array' ? items : tag(kind, items);
  }

  function writeBytes(bytes: Uint8Array): string {
    checkSize((bytes.length * 4) / 3);
    const { isDeepStrictEqual }: typeof import('node:util') = require('node:util');
    if (!isDeepStrictEqual(bytes, Uint8Array.prototype.slice.call(bytes))) refuse('has extra properties');
    return `"${Buffer.from(bytes).toString('base64')}"`;
  }

  const json = write(root);
  checkSize(Buffer.byteLength(json));
  return json;
}

/** Builds a fresh value from parsed JSON. Throws if `encode` cannot have written it. */
export function decode(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(decode);
  if (!Object.hasOwn(json, '$')) return decodeFields(json);
  const { $: kind, v: content } = json as { $: unknown; v: never };
  if (kind === 'undefined') return undefined;
  if (kind === 'number') return Number(content);
  if (kind === 'bigint') return BigInt(content);
  if (kind === 'Date') return new Date(content ?? Number.NaN);
  if (kind === 'Map') return new Map(decode(content) as [unknown, unknown][]);
  if (kind === 'Set') return new Set(decode(content) as unknown[]);
  if (kind === 'Buffer') return Buffer.from(content, 'base64');
  if (kind === 'Uint8Array') return new Uint8Array(Buffer.from(content, 'base64'));
  if (kind === 'Object') return decodeFields(content);
  throw new Error('unknown tag');
}

function decodeFields(json: object): object {
  // Unlike assignment to an empty object, a spread keeps a field named __proto__.
  const copy: Record<string, unknown> = { ...json };
  for (const key of Object.keys(copy)) if (typeof copy[key] === 'object') copy[key] = decode(copy[key]);
  return copy;
}

/** Goes by the prototype chain's names, since `instanceof` accepts subclasses and refuses other realms (Jest). */
function kindOf(value: object): string | undefined {
  const chain = chainOf(Object.getPrototypeOf(value));
  if (chain === '' || chain === 'Object ') {
    return Object.prototype.toString.call(value) === '[object Object]' ? 'Object' : undefined;
  }
  if (chain === 'Array Object ' && Array.isArray(value)) return 'Array';
  // Fake timers put a subclass in the place of Date.
  if (types.isDate(value) && (chain === 'Date Object ' || Object.getPrototypeOf(value) === Date.prototype))
    return 'Date';
  if (chain === 'Map Object ' && types.isMap(value)) return 'Map';
  if (chain === 'Set Object ' && types.isSet(value)) return 'Set';
  if (chain === 'Uint8Array TypedArray Object ' && types.isUint8Array(value)) return 'Uint8Array';
  if (chain === 'Buffer Uint8Array TypedArray Object ' && types.isUint8Array(value)) return 'Buffer';
  return undefined;
}

function chainOf(prototype: object | null): string {
  if (prototype === Object.prototype) return 'Object ';
  if (prototype === Array.prototype) return 'Array Object ';
  let chain = '';
  for (let link = prototype; link; link = Object.getPrototypeOf(link)) {
    chain += `${Object.hasOwn(link, 'constructor') ? link.constructor?.name : '?'} `;
  }
  return chain;
}

function tag(kind: string, content: string): string {
  return `{"$":"${kind}","v":${content}}`;
}

function step(name: string | number): string {
  return typeof name === 'string' && /^[A-Za-z_$][\w$]*$/.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
}
