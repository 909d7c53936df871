// One call of the library: its options, the Playwright test around it, and the claims that the calls around it hold.
import { AsyncLocalStorage } from 'node:async_hooks';
import { OnceError, type WaitOptions } from '../api.js';
import { checkFunctions, checkOptions, type Rules } from '../arguments.js';
import { elapsed } from '../clock.js';
import { lazy, processWide } from '../copies.js';
import { type Key, seriesOfKey, toKey } from '../run/keys.js';
import type { CurrentTest } from '../run/playwright/current-test.js';
import { role } from '../run/runner.js';
import type { Attempt, Series } from '../store/store.js';

/** Its wait may span many attempts. */
export interface Call extends WaitOptions {
  series: Series;
  test?: CurrentTest;
  /** Who holds what the call asks for, if that is not the attempt that it waits for. */
  holders?(): Promise<Attempt[]>;
  /** Set when the call first has to wait. */
  since?: number;
  /** How often the call has had to try again. */
  retries?: number;
}

type Tests = typeof import('../run/playwright/current-test.js');
const tests = lazy<Tests>(() => require('../run/playwright/current-test.js'));

/** The Playwright test in which a call is made. Other processes never load that code. */
export function currentTest(): CurrentTest | undefined {
  return role === 'playwright-worker' ? tests().findTest() : undefined;
}

export interface KeyCall extends Call {
  key: Key;
}

/** Work that has to wait until this process really uses its run. */
export const beforeNextCall = new Set<() => void>();

/** The door for a call's arguments. Pass it before the first `await`, while the user's line is on the stack. */
export function beginCall(
  kind: 'key' | 'lock' | 'pool',
  name: unknown,
  functions: Record<string, unknown>,
  options: WaitOptions = {},
  rules?: Rules,
): KeyCall {
  const key = toKey(name);
  const series = seriesOfKey(kind, key);
  checkFunctions(series.label, functions);
  checkOptions(series.label, options, rules);
  options.signal?.throwIfAborted();
  for (const work of beforeNextCall) work();
  beforeNextCall.clear();
  return { key, series, timeout: options.timeout, signal: options.signal, test: currentTest() };
}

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

export function asStep<R>({ test }: Call, title: string, body: () => R | Promise<R>): R | Promise<R> {
  return test ? test.step(title, body) : body();
}

interface Hold {
  /** Cleared at the end, since a timer that the action started may outlive it. */
  id?: string;
  outer?: Hold;
}

const holds = processWide('holds', () => ({ chain: new AsyncLocalStorage<Hold>(), count: 0 }));
const { chain } = holds;

export async function whileHolding<R>(series: Series, action: () => R | Promise<R>): Promise<R> {
  const hold: Hold = { id: series.id, outer: chain.getStore() };
  holds.count++;
  try {
    return await chain.run(hold, action);
  } finally {
    hold.id = undefined;
    // Tracking slows every promise in the process.
    if (--holds.count === 0) chain.disable();
  }
}

export function refuseDeadlock(series: Series, capacity = 1): void {
  let held = 0;
  for (let hold = chain.getStore(); hold; hold = hold.outer) if (hold.id === series.id) held++;
  if (held < capacity) return;
  const fix = 'Move the inner call outside the outer one, or pass it the value as an argument.';
  throw new OnceError('ERR_ONCE_DEADLOCK', `This call would wait for ${series.label}, which it holds itself. ${fix}`);
}
