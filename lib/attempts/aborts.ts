// Lets a caller's `signal` end a wait at once.

/** Many calls may share a signal. It gets one listener for them all, since Node warns of more than ten. */
const waitersBySignal = new WeakMap<AbortSignal, Set<() => void>>();

/** Settles as `promise` does, or rejects with the signal's reason if that comes first. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  const waiters = waitersBySignal.get(signal) ?? new Set();
  waitersBySignal.set(signal, waiters);
  // A signal ignores a listener that it already has.
  signal.addEventListener('abort', abortWaiters);
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    waiters.add(abort);
    promise.then(resolve, reject).then(() => waiters.delete(abort));
    // A signal that was aborted since the call began will send no more events.
    if (signal.aborted) abort();
  });
}

function abortWaiters(this: AbortSignal): void {
  for (const abort of waitersBySignal.get(this) ?? []) abort();
}
