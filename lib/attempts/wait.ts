// One call's wait: its timeout, its signal, its test, and the notice that explains a long one.
import { OnceError } from '../api.js';
import { after, elapsed } from '../clock.js';
import { debug, warn } from '../errors.js';
import type { Attempt, Series, Store } from '../store/store.js';
import { asStep, type Call, refuseIfTestIsOver } from './call.js';
import { isOurs, nameOwner } from './claim.js';
import { follow } from './poller.js';

export const FIRST_NOTICE = 10_000;

/** Resolves with the first of these attempts to end. */
export async function waitFor(store: Store, attempts: [Series, number][], call: Call): Promise<Attempt> {
  const { series, timeout, test } = call;
  debug('waiting for %s', series.label);
  // The trace has room for few words.
  return asStep(call, `Wait for ${series.label.replace(/^the key /, '')}`, async () => {
    const ended = await firstToEnd(store, attempts, call);
    if (test?.isOver()) refuseIfTestIsOver(call, await nameHolders(call));
    if (ended) return ended;
    // The holder may have died since the last look.
    const last = (await Promise.all(attempts.map((one) => store.read(...one)))).find(({ state }) => state !== 'open');
    if (last) return last;
    const problem = `Waited ${timeout} ms for ${series.label}, held by ${await nameHolders(call)}`;
    throw new OnceError('ERR_ONCE_TIMEOUT', `${problem}. Allow a longer \`timeout\`, or see why that worker is slow.`);
  });
}

/** Resolves with nothing when the time is up or the test is over. */
async function firstToEnd(store: Store, attempts: [Series, number][], call: Call): Promise<Attempt | undefined> {
  const { signal, test, timeout = Number.POSITIVE_INFINITY } = call;
  signal?.throwIfAborted();
  call.since ??= elapsed();
  const left = call.since + timeout - elapsed();
  if (left <= 0) return undefined;
  const stops: (() => void)[] = [];
  try {
    return await new Promise<Attempt | undefined>((resolve, fail) => {
      const giveUp = (): void => resolve(undefined);
      if (Number.isFinite(left)) stops.push(after(Math.ceil(left), giveUp));
      if (signal) stops.push(onAbort(signal, () => fail(signal.reason)));
      if (test) stops.push(whenTrue(test.isOver, giveUp));
      const see = (seen: Attempt): void => (seen.state === 'open' ? noticeIfDue(call) : resolve(seen));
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

function noticeIfDue(call: Call): void {
  const now = elapsed();
  const waited = now - (call.since ?? now);
  const due = call.noticeAfter ?? FIRST_NOTICE;
  if (waited < due) return;
  call.noticeAfter = waited * 2;
  // One line serves all callers in the process.
  if (now - (noticedAt.get(call.series.id) ?? Number.NEGATIVE_INFINITY) < due / 2) return;
  noticedAt.set(call.series.id, now);
  void nameHolders(call).then((holders) => {
    warn(`has waited ${Math.floor(waited / 1000)} s for ${call.series.label}, held by ${holders}`);
  });
}

async function nameHolders(call: Call): Promise<string> {
  const holders = await call.holders?.().catch(() => []);
  const names = holders?.map(nameOwner).join(' and ') || 'another caller';
  return holders?.some(isOurs) ? `${names}. This worker holds it itself, perhaps in a fixture` : names;
}
