// Ends a call that has run out of time, or whose test is over.

import { OnceError } from '../api.js';
import { elapsed } from '../clock.js';
import type { Call } from './call.js';

/** A timed-out test's body goes on during `afterEach`, and is then killed in the middle of whatever it has begun. */
export function refuseIfTestIsOver(call: Call): void {
  if (call.test?.isOver()) throw timedOut(call, 'another caller');
}

/** Losing a claim is not waiting, so even a call with `timeout: 0` may try again this often. */
const FREE_RETRIES = 10;

/** Every loop that tries again calls this, since a caller that keeps losing never sleeps and so never times out there. */
export function beforeRetry(call: Call): void {
  call.signal?.throwIfAborted();
  refuseIfTestIsOver(call);
  call.since ??= elapsed();
  call.retries = (call.retries ?? 0) + 1;
  const isLate = elapsed() - call.since >= (call.timeout ?? Number.POSITIVE_INFINITY);
  if (isLate && call.retries > FREE_RETRIES) throw timedOut(call, 'other callers in turn');
}

export function timedOut({ series, timeout, test }: Call, holders: string): OnceError {
  const what = `for ${series.label}, held by ${holders}`;
  const fix = 'Allow more time, or see why that worker is slow.';
  const causes = 'It timed out or was interrupted, or this call lacks an `await`.';
  const problem = test?.isOver()
    ? `The test ended while it waited ${what}. ${causes}`
    : `Waited ${timeout} ms ${what}.`;
  return new OnceError('ERR_ONCE_TIMEOUT', `${problem} ${fix}`);
}
