// Notices that a setup has changed a variable outside itself, which no other worker and no handler would see.
import { types } from 'node:util';
import { copiesInUse, type Variable, variablesAround } from './scopes.js';
import { fieldsReadOutside } from './source.js';

/** What each variable or field holds, by its name. */
type Snapshot = Map<string, unknown[]>;

/** A file may hold megabytes of test data, so we look at only this many objects, and entries in each. */
const MOST = 1000;

/** Call this before the setup. The returned function names what has changed since. Neither of them throws. */
export function watchOuterVariables(setup: CallableFunction, source: string, fixtures: object): () => string[] {
  const before = takeSnapshot(setup, source, fixtures);
  return () => {
    const after = before && takeSnapshot(setup, source, fixtures);
    const changed = [...(after ?? [])].filter(([name, now]) => differ(before?.get(name) ?? [], now));
    const names = changed.map(([name]) => name);
    return names.filter((name) => !names.some((owner) => name.startsWith(`${owner}.`)));
  };
}

function differ(old: unknown[], now: unknown[]): boolean {
  return old.length !== now.length || old.some((entry, index) => !Object.is(entry, now[index]));
}

/** Returns nothing where we cannot look: under Bun, or if Node was built without the inspector, or forbids it. */
function takeSnapshot(setup: CallableFunction, source: string, fixtures: object): Snapshot | undefined {
  if (process.versions.bun) return undefined;
  try {
    const variables = variablesAround(setup, source);
    const asWritten = variables.reduce((text, one) => text.replaceAll(one.compiledName, one.name), `${setup}`);
    const snapshot: Snapshot = new Map(valuesOf(fieldsReadOutside(asWritten, source), variables, fixtures));
    // One variable may shadow another, and both then go by one name.
    for (const { name, value } of variables) snapshot.set(name, contentsOf(value).concat(snapshot.get(name) ?? []));
    return snapshot;
  } catch {
    return undefined;
  }
}

/** In an instance or in `process.env`, one of these fields counts only if it holds a primitive or an array. */
function* valuesOf(fields: string[], variables: Variable[], fixtures: object): Generator<[string, unknown[]]> {
  const others: Record<string, unknown> = { process, global, globalThis, ...fixtures };
  for (const field of fields) {
    const [root = '', ...steps] = field.split('.');
    let name = root;
    let value = variables.find((variable) => variable.name === root)?.value ?? others[root];
    for (const step of steps) {
      if (Object(value) !== value || types.isProxy(value)) break;
      name += `.${step}`;
      value = entryOf(value as object, step) ?? copiesInUse.get(value as object);
      if (/string|number|bigint|boolean/.test(typeof value) || Array.isArray(value)) yield [name, contentsOf(value)];
    }
  }
}

/** A value, and all that the plain data in it holds. A set visits each object only once, so a cycle does no harm. */
function contentsOf(value: unknown): unknown[] {
  const reached = new Set([value]);
  const contents = [value];
  for (const part of reached) {
    // The marker makes `{}` differ from the same object once the setup has given it a method.
    const entries = plainEntriesOf(part) ?? ['opaque'];
    contents.push(...entries);
    for (const entry of entries) if (typeof entry === 'object' && reached.size < MOST) reached.add(entry);
  }
  return contents;
}

/**
 * The last keys of plain data, each followed by its value. An instance, or an object with methods, is a client or a
 * module. What it keeps inside is its own affair, so we list none of its keys.
 */
function plainEntriesOf(part: unknown): unknown[] | undefined {
  if (typeof part !== 'object' || part === null || types.isProxy(part)) return undefined;
  const isArray = Array.isArray(part);
  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(part));
  if (!isArray && (!isPlain || types.isModuleNamespaceObject(part))) return undefined;
  // `Object.keys` would make a string of each index of a long array.
  const lastIndexes = isArray && part.length > MOST && Array.from({ length: MOST }, (_, n) => part.length - MOST + n);
  const entries = (lastIndexes || Object.keys(part).slice(-MOST)).flatMap((key) => [key, entryOf(part, key)]);
  return isArray || entries.every((entry) => typeof entry !== 'function') ? entries : undefined;
}

/** No getter is called, since that would run the user's code. */
function entryOf(part: object, key: string | number): unknown {
  return Object.getOwnPropertyDescriptor(part, key)?.value;
}
