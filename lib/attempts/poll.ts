// Paces a waiter. A poll is a sleep, followed by a read of the attempts that the waiter waits for.
import { elapsed, setTimer } from '../clock.js';
import type { Kind } from '../store/records.js';
import { attemptId } from '../store/series.js';
import type { Attempt, Store } from '../store/store.js';
import type { Call } from './call.js';
import { deadlineOf, timeWaited } from './give-up.js';

export interface Poller<K extends Kind> {
  /** It does not sleep the first time, after a hint, or past the call's deadline. */
  sleepAndRead(): Promise<Attempt<K>[]>;
  stop(): void;
}

export function startPolling<K extends Kind>(store: Store, attempts: Attempt<K>[], call: Call): Poller<K> {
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

  return {
    sleepAndRead() {
      const sleep = hasNews || elapsed() >= deadline ? 0 : chooseSleep(store, call);
      hasNews = false;
      poll = joinPoll(store, attempts, sleep);
      // A poll is shared only by callers that wait for the same attempts, so they are of our kind.
      return poll.seen as Promise<Attempt<K>[]>;
    },
    stop() {
      // A sleep that nobody waits for would keep the process alive.
      poll?.wake();
      for (const stop of stops) stop();
    },
  };
}

/** A death gives no hint and must be seen within a second, so no sleep is longer than this. */
const LONGEST_SLEEP = 930;

/** The sleep grows with the wait, since hosted Redis bills for each command. A wait of a minute takes 100 polls. */
function chooseSleep(store: Store, call: Call): number {
  // In a long queue, frequent polls by all who wait would slow down the one whose turn it is.
  const isQueue = call.series.kind === 'lock' || call.series.kind === 'pool';
  const shortest = isQueue && store.hintsArePrompt() ? 200 : 16;
  return Math.min(Math.max(shortest, timeWaited(call) / 6), LONGEST_SLEEP);
}

interface Poll {
  seen: Promise<Attempt[]>;
  /** Ends the sleep at once. */
  wake(): void;
}

/** The polls that have yet to begin their read, by the ids of their attempts. */
const sleepingPolls = new WeakMap<Store, Map<string, Poll>>();

/** All callers in this process that wait for the same attempts share one poll. */
function joinPoll(store: Store, attempts: Attempt[], sleep: number): Poll {
  const polls = sleepingPolls.get(store) ?? new Map<string, Poll>();
  sleepingPolls.set(store, polls);
  const ids = attempts.map(({ series, number }) => attemptId(series, number)).join();
  const read = (): Promise<Attempt[]> => {
    // A caller that comes from now on needs a new poll, since this read may be older than its news.
    polls.delete(ids);
    return Promise.all(attempts.map(({ series, number }) => store.read(series, number)));
  };
  const poll = polls.get(ids) ?? newPoll(sleep, read);
  polls.set(ids, poll);
  if (sleep === 0) poll.wake();
  return poll;
}

function newPoll(sleep: number, read: () => Promise<Attempt[]>): Poll {
  let wake = (): void => {};
  const woken = new Promise<void>((resolve) => {
    wake = resolve;
  });
  const cancelTimer = sleep > 0 ? setTimer(sleep, wake) : undefined;
  return { seen: woken.then(cancelTimer).then(read), wake };
}
