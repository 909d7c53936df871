// Begins one call of a public function: checks its arguments, and gathers what all its later steps need.
import type { WaitOptions } from '../api.js';
import { checkFunctions, checkOptions, type Rules, WAIT_RULES } from '../arguments.js';
import { checkInstallations, checkProtocol, lazy } from '../installations.js';
import { namesRealFile, quote, seriesOfKey, toKey } from '../run/keys.js';
import type { CurrentTest } from '../run/playwright/current-test.js';
import { role, runner } from '../run/runner.js';
import type { Key, Kind, UsersKey } from '../store/records.js';
import type { Attempt, Awaitable, Series } from '../store/store.js';

const tests = lazy<typeof import('../run/playwright/current-test.js')>(() =>
  require('../run/playwright/current-test.js'),
);

/** One call may wait for several attempts in turn, as when a maker dies. Its `timeout` covers them all. */
export interface Call<K extends Kind = Kind> extends WaitOptions {
  series: Series<K>;
  /** How a step in Playwright's report names the series. The trace has room for few words. */
  shortLabel?: string;
  /** The Playwright test in which the call is made. */
  test?: CurrentTest;
  /** Finds who holds a lock or a pool, for messages. In a queue, that is not the attempt that the call waits for. */
  findHolders?(): Promise<Attempt[]>;
  /** Set when the call first has to wait or to try again. */
  waitingSince?: number;
  retries?: number;
  /** Set if the call's function was skipped, or must not be shared. That is no failure: a waiter runs its own. */
  isWithdrawn?: boolean;
}

export interface KeyCall<K extends Kind = 'key', Given extends Key = Key> extends Call<K> {
  key: Given;
}

interface Arguments {
  key: unknown;
  /** The user's functions, by the names that an error should give them. */
  functions: Record<string, unknown>;
  options?: WaitOptions;
  rules?: Rules;
}

/** Work that has to wait until this process really uses its run. */
export const beforeNextCall = new Set<() => void>();

/** Call this before the first `await`, while the user's line is still on the stack for the report to point at. */
export function beginCall<K extends 'key' | 'lock' | 'pool'>(kind: K, given: Arguments): KeyCall<K, UsersKey> {
  const { functions, options = {}, rules = WAIT_RULES } = given;
  const key = toKey(given.key);
  if (kind === 'key' && key.isPath && !namesRealFile(key)) key.written = String(given.key);
  const call = callFor(kind, key);
  checkFunctions(call.series.label, functions);
  checkOptions(call.series.label, options, rules);
  options.signal?.throwIfAborted();
  for (const work of beforeNextCall) work();
  beforeNextCall.clear();
  return { ...call, key, timeout: options.timeout, signal: options.signal };
}

/**
 * Builds a call without the checks and the pending work of `beginCall`. `beforeAllOnce` uses it since we choose its
 * key, and `release` since it must not begin a new run after the cleanup.
 */
export function callFor<K extends 'key' | 'lock' | 'pool'>(kind: K, key: Key): KeyCall<K> {
  checkProtocol(runner);
  checkInstallations();
  const series = seriesOfKey(kind, key);
  // Only Playwright's workers run tests, so other processes never load that code.
  const test = role === 'playwright-worker' ? tests().findTest() : undefined;
  return { key, series, shortLabel: kind === 'key' ? quote(key) : series.label, test };
}

/** Shows `body` in Playwright's report, as in `Set up "catalog"`. */
export function asStep<R>({ test, shortLabel }: Call, verb: string, body: () => Awaitable<R>): Awaitable<R> {
  return test ? test.step(`${verb} ${shortLabel}`, body) : body();
}
