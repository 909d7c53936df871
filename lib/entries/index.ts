// The public functions and their guarantees. All but `once` and `sharedValue` load their code when first called.
import type { AnyKey, KeyArgument, Retained, SharedValues, ValueOf, ValueOptions, WaitOptions } from '../api.js';
import { lazy } from '../installations.js';
import { role } from '../run/runner.js';
import { firstToAsk, runOnce } from '../values/once.js';
import { shareValue } from '../values/shared-value.js';

export { OnceError, type Retained, type SharedValues, type ValueOptions, type WaitOptions } from '../api.js';

const retained = lazy<typeof import('../values/retain.js')>(() => require('../values/retain.js'));
const locks = lazy<typeof import('../locks/lock.js')>(() => require('../locks/lock.js'));
const leases = lazy<typeof import('../locks/lease.js')>(() => require('../locks/lease.js'));
const handlers = lazy<typeof import('../cleanup/handlers.js')>(() => require('../cleanup/handlers.js'));
const end = lazy<typeof import('../cleanup/end.js')>(() => require('../cleanup/end.js'));
const callers = lazy<typeof import('../playwright/handlers/caller.js')>(() =>
  require('../playwright/handlers/caller.js'),
);
const atExit = lazy<typeof import('../cleanup/at-exit.js')>(() => require('../cleanup/at-exit.js'));

// A worker may leave data that needs a cleanup, though the runner itself never calls the library.
if (role === 'playwright-runner') atExit().checkAtExit();

/**
 * True for exactly one call in the run. The others get false at once: **they do not wait**. If your setup then fails,
 * no retry runs it again. For anything that a test depends on, pass an action.
 */
export function once(key: string): Promise<boolean>;
/**
 * Runs `action` once in the run, and returns to nobody before it has finished. True for the caller that ran it.
 *
 * If it throws, its caller gets that error, those waiting get `ERR_ONCE_FAILED`, and the next call runs it again. If
 * its process dies, one waiter runs it again. Asking for the key inside its own action is `ERR_ONCE_DEADLOCK`.
 */
export function once(key: string, action: () => unknown, options?: WaitOptions): Promise<boolean>;
export function once(key: string, ...rest: [action?: () => unknown, options?: WaitOptions]): Promise<boolean> {
  // The arguments are counted, so that `once(key, undefined)` is an error and not the short form.
  if (rest.length === 0) return firstToAsk(key);
  const [action, options] = rest;
  return runOnce(key, action as () => unknown, options);
}

/** Runs `create` once in the run, and gives every caller its own copy of the value, typed by `SharedValues`. */
export function sharedValue<K extends keyof SharedValues>(
  key: K,
  create: () => SharedValues[K] | Promise<SharedValues[K]>,
  options?: ValueOptions<SharedValues[K]>,
): Promise<SharedValues[K]>;
/**
 * Runs `create` once in the run, and gives every caller its own copy of the value. It waits and fails as
 * `once(key, action)` does. A value that would not come back equal is `ERR_ONCE_UNSHAREABLE`.
 */
export function sharedValue<T, K extends AnyKey = AnyKey>(
  key: KeyArgument<K>,
  create: () => ValueOf<K, T> | Promise<ValueOf<K, T>>,
  options?: ValueOptions<ValueOf<K, T>>,
): Promise<ValueOf<K, T>>;
export function sharedValue<T>(key: string, create: () => unknown, options?: ValueOptions<T>): Promise<T> {
  return shareValue(key, create, options);
}

/** Shares a value, typed by `SharedValues`. Each `retain` needs its own `release`. The last one undoes the value. */
export function retain<K extends keyof SharedValues>(
  key: K,
  create: () => SharedValues[K] | Promise<SharedValues[K]>,
  options?: WaitOptions,
): Promise<Retained<SharedValues[K]>>;
/**
 * Shares, waits and fails as `sharedValue` does. Each `retain` needs its own `release`, unless its process dies. The
 * last one calls `undo`, which never runs while a living process uses the value, and never overlaps `create`. A caller
 * that comes during or after it makes a new value.
 */
export function retain<T, K extends AnyKey = AnyKey>(
  key: KeyArgument<K>,
  create: () => ValueOf<K, T> | Promise<ValueOf<K, T>>,
  options?: WaitOptions,
): Promise<Retained<ValueOf<K, T>>>;
export function retain<T>(key: string, create: () => unknown, options?: WaitOptions): Promise<Retained<T>> {
  return retained().retain(key, create, options);
}

/**
 * Runs one action at a time for a key, in order of arrival, across processes and within one. It lets go when the
 * action returns or throws, or its process dies. Taking a lock inside itself is `ERR_ONCE_DEADLOCK`.
 */
export function withLock<R>(key: string, action: () => R | Promise<R>, options?: WaitOptions): Promise<R> {
  return locks().withLock(key, action, options);
}

/**
 * Lends each item to one action at a time, and takes it back as `withLock` lets go. Items are told apart by position
 * and never stored, so a list of another length is an error. Asking for one while holding them all is `ERR_ONCE_DEADLOCK`.
 */
export function withLease<T, R>(
  key: string,
  items: readonly T[],
  action: (item: T) => R | Promise<R>,
  options?: WaitOptions,
): Promise<R> {
  return leases().withLease(key, items, action, options);
}

/**
 * Declares a handler for a key, or for all keys that match. It is called once for each value made, when the run ends.
 * That happens outside the workers, so declare it at the top level of a file, not inside a hook or test.
 *
 * It has `timeout` milliseconds: 5 minutes by default, and no limit with 0. If it throws or takes longer, the run fails
 * with `ERR_ONCE_CLEANUP`, and the other handlers still run.
 */
export function onCleanup<T, K extends AnyKey = AnyKey>(
  key: KeyArgument<K> | RegExp,
  handler: (value: ValueOf<K, T>, key: string) => unknown,
  options?: { timeout?: number },
): void {
  handlers().declareHandler(key, handler, options);
}

/**
 * Calls each handler once for each matching value, last made first, and then removes the run. It is for when the
 * workers are done, so call it in a global teardown. A test runner's worker is refused. In a named run, only the
 * last runner does the work.
 *
 * A handler that fails does not stop the others: the call then rejects with `ERR_ONCE_CLEANUP` and all the errors.
 */
export function cleanup(config?: { shard?: { current: number; total: number } | null }): Promise<void> {
  return end().cleanup(callers().handlerCallerFor(config), config?.shard);
}
