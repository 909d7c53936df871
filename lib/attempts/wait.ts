// A waiter looks at the attempt, checks its reasons to give up, sleeps, and looks again. The looks are the guarantee:
// a hint from the store, a timeout or an abort only ends a sleep early.
import { elapsed, setTimer } from '../clock.js';
import { debug, warn } from '../errors.js';
import { type Attempt, isKind, nameAttempt, type Store } from '../store/store.js';
import { asStep, type Call, timedOut } from './call.js';
import { isOurs, nameOwner } from './claim.js';

export const FIRST_NOTICE = 10_000;

/** Resolves with one of these attempts, once it has ended. */
export async function waitFor(store: Store, attempts: Attempt[], call: Call): Promise<Attempt> {
  const { label } = call.series;
  debug('waiting for %s', label);
  // The trace has room for few words.
  return asStep(call, `Wait for ${label.replace(/^the key /, '')}`, () => wait(store, attempts, call));
}

async function wait(store: Store, attempts: Attempt[], call: Call): Promise<Attempt> {
  const { signal, test, timeout = Number.POSITIVE_INFINITY } = call;
  call.since ??= elapsed();
  let look: Look | undefined;
  let hasNews = true;
  const hurry = (): void => {
    hasNews = true;
    look?.now();
  };
  const stops = attempts.map((attempt) => store.watch(attempt, hurry));
  const deadline = call.since + timeout;
  // A timer can fire just early, and the next look may then be one that another caller has put off for a second.
  const hurryAtDeadline = (): void => {
    const left = Math.ceil(deadline - elapsed());
    if (left > 0) stops.push(setTimer(left, hurryAtDeadline));
    else hurry();
  };
  if (Number.isFinite(deadline)) hurryAtDeadline();
  try {
    for (;;) {
      // Taken before the look, so that nobody gives up on a holder that was gone in time.
      const now = elapsed();
      const isLate = now >= deadline;
      look = nextLook(store, attempts, hasNews || isLate ? 0 : sleepAfter(now - call.since, store, call));
      hasNews = false;
      const seen = await unlessAborted(look.seen, signal);
      const ended = seen.find(({ state }) => state !== 'open');
      if (test?.isOver() || (!ended && isLate)) throw timedOut(call, await nameHolders(call, seen));
      if (ended) return ended;
      await noticeIfDue(call, elapsed() - call.since, seen);
    }
  } finally {
    // A sleep that nobody waits for would keep the process alive.
    hurry();
    for (const stop of stops) stop();
  }
}

/** A death gives no hint, and must be seen within a second. Hosted Redis bills for each look: a minute takes 100. */
function sleepAfter(waited: number, store: Store, { series }: Call): number {
  // In a long queue, the looks of all who wait would slow down the one whose turn it is.
  const shortest = isKind(series, 'lock', 'pool') && store.hintsArePrompt() ? 200 : 16;
  return Math.min(Math.max(shortest, waited / 6), 930);
}

interface Look {
  seen: Promise<Attempt[]>;
  /** Ends the sleep before it. */
  now(): void;
}

const nextLooks = new WeakMap<Store, Map<string, Look>>();

/** Sleeps, and then reads the attempts. All callers in this process that wait for the same ones share both. */
function nextLook(store: Store, attempts: Attempt[], sleep: number): Look {
  const looks = nextLooks.get(store) ?? new Map<string, Look>();
  const name = attempts.map(nameAttempt).join();
  let look = looks.get(name);
  if (!look) {
    let now = (): void => {};
    const slept = new Promise<void>((resolve) => {
      now = resolve;
    });
    const cancel = sleep > 0 ? setTimer(sleep, now) : undefined;
    const seen = slept.then(() => {
      cancel?.();
      looks.delete(name);
      return Promise.all(attempts.map(({ series, number }) => store.read(series, number)));
    });
    look = { seen, now };
    nextLooks.set(store, looks.set(name, look));
  }
  if (sleep === 0) look.now();
  return look;
}

const aborts = new WeakMap<AbortSignal, Set<() => void>>();

/** With one listener for each signal, since Node warns of more than ten. */
function unlessAborted<T>(promise: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return promise;
  const actions = aborts.get(signal) ?? new Set();
  if (!aborts.has(signal)) signal.addEventListener('abort', () => [...actions].map((action) => action()));
  aborts.set(signal, actions);
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    actions.add(abort);
    promise.then(resolve, reject).then(() => actions.delete(abort));
    if (signal.aborted) abort();
  });
}

const TIP = '\n  To wait less, see "Will my suite get faster?" in the README of worker-once.';
const noticedAt = new Map<string, number>();

/** After 10 s, and then whenever the wait has doubled. One line serves all callers in the process. */
async function noticeIfDue(call: Call, waited: number, seen: Attempt[]): Promise<void> {
  const { id, label } = call.series;
  if (waited < FIRST_NOTICE || elapsed() - (noticedAt.get(id) ?? 0) < waited / 2) return;
  noticedAt.set(id, elapsed());
  const tip = seen.some(({ series }) => isKind(series, 'key')) ? TIP : '';
  warn(`has waited ${Math.floor(waited / 1000)} s for ${label}, held by ${await nameHolders(call, seen)}${tip}`);
}

async function nameHolders(call: Call, seen: Attempt[]): Promise<string> {
  const holders = ((await call.holders?.().catch(() => [])) ?? seen).map(({ record }) => record);
  const names = holders.map(nameOwner).join(' and ') || 'another caller';
  return holders.some(isOurs) ? `${names}. This worker holds it itself, perhaps in a fixture` : names;
}
