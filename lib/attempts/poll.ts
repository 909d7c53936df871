// Paces a waiter. A poll is a sleep, followed by a read of the attempts that the waiter waits for.
import { setTimer } from '../clock.js';
import { attemptId } from '../store/series.js';
import type { Attempt, Store } from '../store/store.js';
import type { Call } from './call.js';
import { timeWaited } from './give-up.js';

/** A death gives no hint and must be seen within a second, so no sleep is longer than this. */
const LONGEST_SLEEP = 930;

/** The sleep grows with the wait, since hosted Redis bills for each command. A wait of a minute takes 100 polls. */
export function chooseSleep(store: Store, call: Call): number {
  // In a long queue, frequent polls by all who wait would slow down the one whose turn it is.
  const isQueue = call.series.kind === 'lock' || call.series.kind === 'pool';
  const shortest = isQueue && store.hintsArePrompt() ? 200 : 16;
  return Math.min(Math.max(shortest, timeWaited(call) / 6), LONGEST_SLEEP);
}

export interface Poll {
  seen: Promise<Attempt[]>;
  /** Ends the sleep at once. */
  wake(): void;
}

/** The polls that have yet to begin their read, by the ids of their attempts. */
const sleepingPolls = new WeakMap<Store, Map<string, Poll>>();

/** All callers in this process that wait for the same attempts share one poll. */
export function joinPoll(store: Store, attempts: Attempt[], sleep: number): Poll {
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
