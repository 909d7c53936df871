// Ends a call that has run out of time, or whose test is over.
import { elapsed } from '../clock.js';
import { OnceError } from '../errors.js';
import type { Call } from './call.js';

/** A call's clock starts when its deadline is first asked for. Without a `timeout`, the deadline is infinite. */
export function deadlineOf(call: Call): number {
  call.waitingSince ??= elapsed();
  return call.waitingSince + (call.timeout ?? Number.POSITIVE_INFINITY);
}

export function timeWaited({ waitingSince = elapsed() }: Call): number {
  return elapsed() - waitingSince;
}

/**
 * A test's body runs on after its timeout, until the worker is killed. A setup that began then would be cut in half.
 */
export function refuseIfTestIsOver(call: Call): void {
  if (call.test?.isOver()) throw timedOut(call, 'another caller');
}

/** Losing a claim is not waiting, so even a call with `timeout: 0` may try again this often. */
const FREE_RETRIES = 10;

/** Every loop that tries again calls this. A caller that keeps losing never sleeps, so no wait would ever end it. */
export function beforeRetry(call: Call): void {
  call.signal?.throwIfAborted();
  refuseIfTestIsOver(call);
  call.retries = (call.retries ?? 0) + 1;
  const deadline = deadlineOf(call);
  if (call.retries > FREE_RETRIES && elapsed() >= deadline) throw timedOut(call, 'other callers in turn');
}

export function timedOut({ series, timeout, test }: Call, holders: string): OnceError {
  const what = `for ${series.label}, held by ${holders}`;
  const causes = 'It timed out or was interrupted, or this call lacks an `await`.';
  const problem = test?.isOver()
    ? `The test ended while it waited ${what}. ${causes}`
    : `Waited ${timeout} ms ${what}.`;
  return new OnceError('ERR_ONCE_TIMEOUT', `${problem} Allow more time, or see why that worker is slow.`);
}
