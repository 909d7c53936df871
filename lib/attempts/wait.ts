// One call's wait: its timeout, its signal, and the notice that explains a long one.
import type { WaitOptions } from '../api.js';
import { OnceError } from '../api.js';
import { after, elapsed } from '../clock.js';
import { debug, warn } from '../errors.js';
import type { Attempt, Fields, Series, Store } from '../store/store.js';
import { nameOwner } from './claim.js';
import { follow } from './poller.js';

export const FIRST_NOTICE = 10_000;

/** It may span many attempts. */
export interface Wait extends WaitOptions {
  series: Series;
  /** The records of those who hold what the call waits for. */
  holders?(): Promise<Fields[]>;
  /** Set when the call first has to wait. */
  since?: number;
  noticeAfter?: number;
}

/** Resolves with the first of these attempts to end. */
export async function waitFor(store: Store, attempts: [Series, number][], wait: Wait): Promise<Attempt> {
  const { series, signal, timeout = Number.POSITIVE_INFINITY } = wait;
  signal?.throwIfAborted();
  wait.since ??= elapsed();
  const left = wait.since + timeout - elapsed();
  debug('waiting for %s', series.label);
  const stops: (() => void)[] = [];
  try {
    const ended = await new Promise<Attempt | undefined>((resolve, fail) => {
      if (left <= 0) return resolve(undefined);
      if (Number.isFinite(left)) stops.push(after(Math.ceil(left), () => resolve(undefined)));
      if (signal) stops.push(onAbort(signal, () => fail(signal.reason)));
      const see = (seen: Attempt): void => (seen.state === 'open' ? noticeIfDue(wait) : resolve(seen));
      for (const attempt of attempts) stops.push(follow(store, ...attempt, { see, fail }));
    });
    if (ended) return ended;
  } finally {
    for (const stop of stops) stop();
  }
  const problem = `Waited ${timeout} ms for ${series.label}, held by ${await nameHolders(wait)}`;
  throw new OnceError('ERR_ONCE_TIMEOUT', `${problem}. Allow a longer \`timeout\`, or see what keeps the holder.`);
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
  return holders?.map(nameOwner).join(' and ') || 'another caller';
}
