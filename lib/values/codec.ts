// Turns a value into JSON and back, and refuses one that would not come back equal. What JSON lacks is written as {"$":
// tag, "v": content}.
import { isDeepStrictEqual, types } from 'node:util';
import { OnceError } from '../api.js';

const MAX_BYTES = 64 * 1024 * 1024;
const MAX_DEPTH = 256;
const PLAIN_DATA = 'Return plain data instead, such as an id, a token or a storageState, or return nothing.';

/** Returns a copy that JSON can hold and that decodes to a deeply and strictly equal value, or throws. */
export function encode(root: unknown, label: string): unknown {
  const path: (string | number)[] = [];
  const ancestors: object[] = [];
  // A large object that is reached in many ways is copied once, so that a value far past the limit fails quickly.
  const copied = new Map<object, { copy: unknown; size: number; depth: number }>();
  /** The least number of bytes that the JSON of what we have copied so far will take. */
  let size = 0;

  function refuse(problem: string, fix = PLAIN_DATA): never {
    const where = path.slice(0, 20).map(pathPart).join('') + (path.length > 20 ? '...' : '');
    throw new OnceError('ERR_ONCE_UNSHAREABLE', `Cannot share ${label}: value${where} ${problem}. ${fix}`);
  }

  function grow(bytes: number): void {
    size += bytes;
    if (size > MAX_BYTES) refuse('is past the limit of 64 MiB as JSON', 'Write it to a file and share the path.');
  }

  function tag(kind: string, content?: unknown): object {
    grow(kind.length + 8 + (typeof content === 'string' ? content.length : 0));
    return { $: kind, v: content };
  }

  function child(value: unknown, name: string | number): unknown {
    path.push(name);
    grow(typeof name === 'string' ? name.length + 4 : 1);
    const copy = copyValue(value);
    path.pop();
    return copy;
  }

  function copyValue(value: unknown): unknown {
    if (value === undefined) return tag('undefined');
    if (Object.is(value, -0)) return tag('number', '-0');
    if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
      return tag(typeof value, String(value));
    if (typeof value === 'function' || typeof value === 'symbol') refuse(`is a ${typeof value}`);
    if (typeof value !== 'object' || value === null) {
      grow(String(value).length);
      return value;
    }

    const depth = ancestors.length;
    const before = size;
    const known = copied.get(value);
    // A copy that was within the limit of levels at some depth is also within it nearer to the top.
    if (known && known.depth >= depth) {
      grow(known.size);
      return known.copy;
    }
    if (ancestors.includes(value)) refuse('is a cycle', 'Refer to the outer object by an id instead.');
    if (depth === MAX_DEPTH) refuse(`is past the limit of ${MAX_DEPTH} levels`, 'Return a flatter value.');
    ancestors.push(value);
    const copy = copyObject(value);
    ancestors.pop();
    if (size - before > 1000) copied.set(value, { copy, size: size - before, depth });
    return copy;
  }

  function copyObject(value: object): unknown {
    const kind = kindOf(value);
    if (!kind) refuse(`is an instance of ${Object.getPrototypeOf(value)?.constructor?.name || 'a class'}`);
    if (types.isUint8Array(value)) {
      if (!isDeepStrictEqual(value, Uint8Array.prototype.slice.call(value))) refuse('has extra properties');
      // Bytes past the limit are refused anyway, and might not fit in a string.
      return tag(kind, Buffer.from(value.subarray(0, MAX_BYTES)).toString('base64'));
    }
    const symbols = Object.getOwnPropertySymbols(value);
    if (symbols.some((key) => Object.prototype.propertyIsEnumerable.call(value, key))) refuse('has a symbol as a key');
    const keys = Object.keys(value);
    if (kind === 'Object') {
      // Unlike assignment to an empty object, a spread keeps a field named __proto__.
      const copy: Record<string, unknown> = { ...value };
      for (const key of keys) copy[key] = child(copy[key], key);
      return keys.includes('$') ? tag(kind, copy) : copy;
    }
    const length = Array.isArray(value) ? value.length : 0;
    // Indexes are listed before other keys. So with the right count, a last key that is no index means a hole.
    const endsWithLastIndex = length === 0 || keys.at(-1) === String(length - 1);
    if (keys.length !== length || !endsWithLastIndex) {
      refuse('has holes or extra properties', `Return a plain copy of the ${kind}.`);
    }
    if (types.isDate(value)) return tag(kind, isoText(value));
    // A Map's entries are arrays, which the user did not write and which count as no level.
    const pair = (entry: unknown[], index: number): unknown[] => [child(entry[0], index), child(entry[1], index)];
    const items = [...(value as Iterable<unknown[]>)].map(kind === 'Map' ? pair : child);
    return kind === 'Array' ? items : tag(kind, items);
  }

  const copy = copyValue(root);
  // An escaped character takes at most six bytes, so only a value that is already large needs an exact count.
  if (size > MAX_BYTES / 8) grow(Buffer.byteLength(JSON.stringify(copy)) - size);
  return copy;
}

let UnpatchedDate: DateConstructor | undefined;

/** Apps patch `toJSON` and `toISOString` to print local times, so the text comes from the Date of a new context. */
function isoText(date: Date): string | null {
  UnpatchedDate ??= require('node:vm').runInNewContext('Date') as DateConstructor;
  return new UnpatchedDate(date).toJSON();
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
  const copy: Record<string, unknown> = { ...json };
  for (const key of Object.keys(copy)) if (typeof copy[key] === 'object') copy[key] = decode(copy[key]);
  return copy;
}

/**
 * Names the kind of a plain object, and returns nothing for any other. It goes by the names in the prototype chain,
 * since `instanceof` accepts subclasses and refuses the objects of another context, such as Jest's.
 */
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

/** The names of the classes in a prototype chain, each followed by a space. */
function chainOf(link: object | null): string {
  if (link === Object.prototype) return 'Object ';
  if (!link) return '';
  return `${Object.hasOwn(link, 'constructor') ? link.constructor?.name : '?'} ${chainOf(Object.getPrototypeOf(link))}`;
}

function pathPart(name: string | number): string {
  return typeof name === 'string' && /^[A-Za-z_$][\w$]*$/.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
}
