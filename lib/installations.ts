// Keeps the library whole where a process has loaded it several times, as with two installations or under Jest.
import { OnceError } from './api.js';

/**
 * Installations share a run only if they have the same protocol. Raise it when a run's records, the runner's note or a
 * `processWide` value changes its shape. Values kept with `persist` have a format of their own.
 */
export const PROTOCOL = 1;
export const GLOBAL_PREFIX = `worker-once.${PROTOCOL}.`;

/** One value for all installations of the library in this process. */
export function processWide<T>(name: string, create: () => T): T {
  const key = Symbol.for(GLOBAL_PREFIX + name);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key);
}

/** Throws if a record, or the runner's note, was written under another protocol or under none. */
export function checkProtocol(sign: { protocol?: number } | undefined): void {
  if (!sign || sign.protocol === PROTOCOL) return;
  const fix = 'Keep one version, on all shards too: see `npm ls worker-once`. A named run then needs a new run id.';
  throw new OnceError('ERR_ONCE_STORE', `Another version of worker-once uses this run. ${fix}`);
}

/** Another installation in this process shows in the names of its `processWide` values, before it has made any data. */
export function checkInstallations(): void {
  const names = Object.getOwnPropertySymbols(globalThis).map(({ description = '' }) => description);
  if (names.some((name) => name.startsWith('worker-once.') && !name.startsWith(GLOBAL_PREFIX))) checkProtocol({});
}

/**
 * Loads a module when it is first used, which keeps the import quick. Under Jest it loads at once, since after
 * `resetModules` a late load would make a second instance.
 */
export function lazy<T>(load: () => T): () => T {
  let loaded = process.env.JEST_WORKER_ID ? load() : undefined;
  return () => {
    loaded ??= load();
    return loaded;
  };
}
