// Waits for an attempt to end: read it, check the reasons to give up, sleep, and read again. This polling is the
// guarantee. A hint from the store or the timeout's timer only ends a sleep early.
import { elapsed, setTimer } from '../clock.js';
import { debug } from '../errors.js';
import type { Kind } from '../store/records.js';
import type { Attempt, Store } from '../store/store.js';
import { unlessAborted } from './aborts.js';
import { asStep, type Call } from './call.js';
import { deadlineOf, timedOut } from './give-up.js';
import { nameHolders, noticeIfDue } from './notices.js';
import { chooseSleep, joinPoll, type Poll } from './poll.js';

/** Resolves with one of these attempts, once it has ended. The death of its owner ends it too. */
export async function waitFor<K extends Kind>(store: Store, attempts: Attempt<K>[], call: Call): Promise<Attempt<K>> {
  debug('waiting for %s', call.series.label);
  // A poll is shared only by callers that wait for the same attempts, so the one that has ended is of our kind.
  return (await asStep(call, 'Wait for', () => pollUntilEnded(store, attempts, call))) as Attempt<K>;
}

async function pollUntilEnded(store: Store, attempts: Attempt[], call: Call): Promise<Attempt> {
  const deadline = deadlineOf(call);
  let poll: Poll | undefined;
  let hasNews = true;

  /** News that comes during a read may be newer than what is read, so it also skips the next sleep. */
  function hurry(): void {
    hasNews = true;
    poll?.wake();
  }
  const stops = attempts.map((attempt) => store.watch(attempt, hurry));

  /** A timer can fire just early. It is then set again, or we might sleep through the deadline in a shared poll. */
  function hurryAtDeadline(): void {
    const left = Math.ceil(deadline - elapsed());
    if (left > 0) stops.push(setTimer(left, hurryAtDeadline));
    else hurry();
  }
  if (Number.isFinite(deadline)) hurryAtDeadline();

  try {
    for (;;) {
      // We give up only after a read that began past the deadline. An earlier one could miss an end that was in time.
      const isLate = elapsed() >= deadline;
      poll = joinPoll(store, attempts, hasNews || isLate ? 0 : chooseSleep(store, call));
      hasNews = false;
      const seen = await unlessAborted(poll.seen, call.signal);
      const ended = seen.find(({ state }) => state !== 'open');
      if (call.test?.isOver() || (isLate && !ended)) throw timedOut(call, await nameHolders(call, seen));
      if (ended) return ended;
      await noticeIfDue(call, seen);
    }
  } finally {
    // A sleep that nobody waits for would keep the process alive.
    poll?.wake();
    for (const stop of stops) stop();
  }
}
