// Keeps the library whole where a process has loaded it several times, as with two installations or under Jest.

/** One value for all installations of the library in this process. */
export function processWide<T>(name: string, create: () => T): T {
  const key = Symbol.for(`worker-once.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key);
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
