// One call of the library: its options, the Playwright test around it, and the claims that the calls around it hold.

import type { WaitOptions } from '../api.js';
import { checkFunctions, checkOptions, type Rules } from '../arguments.js';
import { lazy } from '../copies.js';
import { type Key, seriesOfKey, toKey } from '../run/keys.js';
import type { CurrentTest } from '../run/playwright/current-test.js';
import { role } from '../run/runner.js';
import type { Series } from '../store/series.js';
import type { Attempt } from '../store/store.js';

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

export function asStep<R>({ test }: Call, title: string, body: () => R | Promise<R>): R | Promise<R> {
  return test ? test.step(title, body) : body();
}
