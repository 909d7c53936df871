// A waiter looks at the attempt, checks its reasons to give up, sleeps, and looks again. The looks are the guarantee:
// a hint from the store, a timeout or an abort only ends a sleep early.

import { elapsed, setTimer } from '../clock.js';
import { debug } from '../errors.js';
import type { Attempt, Store } from '../store/store.js';
import { unlessAborted } from './aborts.js';
import { asStep, type Call } from './call.js';
import { timedOut } from './give-up.js';
import { nameHolders, noticeIfDue } from './notices.js';
import { nextPoll, type Poll, sleepAfter } from './poll.js';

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
  let poll: Poll | undefined;
  let hasNews = true;
  const hurry = (): void => {
    hasNews = true;
    poll?.now();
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
      poll = nextPoll(store, attempts, hasNews || isLate ? 0 : sleepAfter(now - call.since, store, call));
      hasNews = false;
      const seen = await unlessAborted(poll.seen, signal);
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
