// Lets a caller's `signal` end a wait at once.

const aborts = new WeakMap<AbortSignal, Set<() => void>>();

/** With one listener for each signal, since Node warns of more than ten. */
export function unlessAborted<T>(promise: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return promise;
  const actions = aborts.get(signal) ?? new Set();
  if (!aborts.has(signal)) signal.addEventListener('abort', () => [...actions].map((action) => action()));
  aborts.set(signal, actions);
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    actions.add(abort);
    promise.then(resolve, reject).then(() => actions.delete(abort));
    if (signal.aborted) abort();
  });
}
