// One call's wait: its timeout, its signal, its test, and the notice that explains a long one.
import type { WaitOptions } from '../api.js';
import { OnceError } from '../api.js';
import { after, elapsed } from '../clock.js';
import { debug, warn } from '../errors.js';
import { type CurrentTest, currentTest } from '../run/current-test.js';
import type { Attempt, Fields, Series, Store } from '../store/store.js';
import { isOurs, nameOwner } from './claim.js';
import { follow } from './poller.js';

export const FIRST_NOTICE = 10_000;

/** It may span many attempts. */
export interface Wait extends WaitOptions {
  series: Series;
  test?: CurrentTest;
  /** The records of those who hold what the call waits for. */
  holders?(): Promise<Fields[]>;
  /** Set when the call first has to wait. */
  since?: number;
  noticeAfter?: number;
}

/** Call it before the first `await`, while the user's line is on the stack. */
export function beginWait(series: Series, { timeout, signal }: WaitOptions = {}): Wait {
  signal?.throwIfAborted();
  return { series, timeout, signal, test: currentTest() };
}

/** A timed-out test's body goes on during `afterEach`, and is then killed in the middle of whatever it has begun. */
export function refuseIfTestIsOver({ series, test }: Wait, holders = 'another caller'): void {
  if (!test?.isOver()) return;
  const problem = `The test timed out or was interrupted while it waited for ${series.label}, held by ${holders}`;
  throw new OnceError(
    'ERR_ONCE_TIMEOUT',
    `${problem}. Allow the test or hook more time, or see why the holder is slow.`,
  );
}

export function asStep<R>({ test }: Wait, title: string, body: () => R | Promise<R>): R | Promise<R> {
  return test ? test.step(title, body) : body();
}

/** Resolves with the first of these attempts to end. */
export async function waitFor(store: Store, attempts: [Series, number][], wait: Wait): Promise<Attempt> {
  const { series, timeout, test } = wait;
  debug('waiting for %s', series.label);
  return asStep(wait, `Wait for ${series.label}`, async () => {
    const ended = await firstToEnd(store, attempts, wait);
    if (test?.isOver()) refuseIfTestIsOver(wait, await nameHolders(wait));
    if (ended) return ended;
    const problem = `Waited ${timeout} ms for ${series.label}, held by ${await nameHolders(wait)}`;
    throw new OnceError('ERR_ONCE_TIMEOUT', `${problem}. Allow a longer \`timeout\`, or see why the holder is slow.`);
  });
}

/** Resolves with nothing when the time is up or the test is over. */
async function firstToEnd(store: Store, attempts: [Series, number][], wait: Wait): Promise<Attempt | undefined> {
  const { signal, test, timeout = Number.POSITIVE_INFINITY } = wait;
  signal?.throwIfAborted();
  wait.since ??= elapsed();
  const left = wait.since + timeout - elapsed();
  if (left <= 0) return undefined;
  const stops: (() => void)[] = [];
  try {
    return await new Promise<Attempt | undefined>((resolve, fail) => {
      const giveUp = (): void => resolve(undefined);
      if (Number.isFinite(left)) stops.push(after(Math.ceil(left), giveUp));
      if (signal) stops.push(onAbort(signal, () => fail(signal.reason)));
      if (test) stops.push(whenTrue(test.isOver, giveUp));
      const see = (seen: Attempt): void => (seen.state === 'open' ? noticeIfDue(wait) : resolve(seen));
      for (const attempt of attempts) stops.push(follow(store, ...attempt, { see, fail }));
    });
  } finally {
    for (const stop of stops) stop();
  }
}

/** Playwright has no event for the end of a test. */
function whenTrue(condition: () => boolean, action: () => void): () => void {
  const check = (): void => {
    if (condition()) action();
    else cancel = after(100, check);
  };
  let cancel = after(100, check);
  return () => cancel();
}

const aborts = new WeakMap<AbortSignal, Set<() => void>>();

/** One listener for each signal, since Node warns of more than ten. */
function onAbort(signal: AbortSignal, action: () => void): () => void {
  const actions = aborts.get(signal) ?? new Set();
  if (!aborts.has(signal)) {
    aborts.set(signal, actions);
    signal.addEventListener('abort', () => {
      for (const each of actions) each();
    });
  }
  actions.add(action);
  return () => actions.delete(action);
}

const noticedAt = new Map<string, number>();

function noticeIfDue(wait: Wait): void {
  const now = elapsed();
  const waited = now - (wait.since ?? now);
  const due = wait.noticeAfter ?? FIRST_NOTICE;
  if (waited < due) return;
  wait.noticeAfter = waited * 2;
  // One line serves all callers in the process.
  if (now - (noticedAt.get(wait.series.id) ?? Number.NEGATIVE_INFINITY) < due / 2) return;
  noticedAt.set(wait.series.id, now);
  void nameHolders(wait).then((holders) => {
    warn(`has waited ${Math.floor(waited / 1000)} s for ${wait.series.label}, held by ${holders}`);
  });
}

async function nameHolders(wait: Wait): Promise<string> {
  const holders = await wait.holders?.().catch(() => []);
  const names = holders?.map(nameOwner).join(' and ') || 'another caller';
  return holders?.some(isOurs) ? `${names}. This worker holds it itself, perhaps in a fixture` : names;
}
