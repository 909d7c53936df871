// A poll is a sleep and then a read of the attempts that a caller waits for.

import { setTimer } from '../clock.js';
import { isKind } from '../store/series.js';
import { type Attempt, nameAttempt, type Store } from '../store/store.js';
import type { Call } from './call.js';

/** A death gives no hint, and must be seen within a second. Hosted Redis bills for each look: a minute takes 100. */
export function sleepAfter(waited: number, store: Store, { series }: Call): number {
  // In a long queue, the looks of all who wait would slow down the one whose turn it is.
  const shortest = isKind(series, 'lock', 'pool') && store.hintsArePrompt() ? 200 : 16;
  return Math.min(Math.max(shortest, waited / 6), 930);
}

export interface Poll {
  seen: Promise<Attempt[]>;
  /** Ends the sleep before it. */
  now(): void;
}

const nextPolls = new WeakMap<Store, Map<string, Poll>>();

/** Sleeps, and then reads the attempts. All callers in this process that wait for the same ones share both. */
export function nextPoll(store: Store, attempts: Attempt[], sleep: number): Poll {
  const polls = nextPolls.get(store) ?? new Map<string, Poll>();
  const name = attempts.map(nameAttempt).join();
  let poll = polls.get(name);
  if (!poll) {
    let now = (): void => {};
    const slept = new Promise<void>((resolve) => {
      now = resolve;
    });
    const cancel = sleep > 0 ? setTimer(sleep, now) : undefined;
    const seen = slept.then(() => {
      cancel?.();
      polls.delete(name);
      return Promise.all(attempts.map(({ series, number }) => store.read(series, number)));
    });
    poll = { seen, now };
    nextPolls.set(store, polls.set(name, poll));
  }
  if (sleep === 0) poll.now();
  return poll;
}
