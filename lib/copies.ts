// Keeps the library whole where a process holds several copies of it, as with two installed versions or under Jest.

/**
 * One value for all installed copies of the library in this process. Copies of different releases meet here, so the
 * shape behind a name may grow but never change.
 */
export function processWide<T>(name: string, create: () => T): T {
  const key = Symbol.for(`worker-once.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key);
}

/**
 * Loads a module when it is first used, which keeps the import quick. Under Jest it loads at once, since after
 * `resetModules` a late load would make a second copy.
 */
export function lazy<T>(load: () => T): () => T {
  let loaded = process.env.JEST_WORKER_ID ? load() : undefined;
  return () => {
    loaded ??= load();
    return loaded;
  };
}
