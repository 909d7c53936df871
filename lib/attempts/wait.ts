// Waits for an attempt to end: read it, check the reasons to give up, sleep, and read again. This polling is the
// guarantee. A hint from the store or the timeout's timer only ends a sleep early.
import { elapsed } from '../clock.js';
import { debug } from '../errors.js';
import type { Kind } from '../store/records.js';
import type { Attempt, Store } from '../store/store.js';
import { unlessAborted } from './aborts.js';
import { asStep, type Call } from './call.js';
import { deadlineOf, timedOut } from './give-up.js';
import { nameHolders, noticeIfDue } from './notices.js';
import { startPolling } from './poll.js';

/** Resolves with one of these attempts, once it has ended. The death of its owner ends it too. */
export async function waitFor<K extends Kind>(store: Store, attempts: Attempt<K>[], call: Call): Promise<Attempt<K>> {
  debug('waiting for %s', call.series.label);
  return asStep(call, 'Wait for', () => pollUntilEnded(store, attempts, call));
}

async function pollUntilEnded<K extends Kind>(store: Store, attempts: Attempt<K>[], call: Call): Promise<Attempt<K>> {
  const deadline = deadlineOf(call);
  const poller = startPolling(store, attempts, call);
  try {
    for (;;) {
      // We give up only after a read that began past the deadline. An earlier one could miss an end that was in time.
      const isLate = elapsed() >= deadline;
      const seen = await unlessAborted(poller.sleepAndRead(), call.signal);
      const ended = seen.find(({ state }) => state !== 'open');
      if (call.test?.isOver() || (isLate && !ended)) throw timedOut(call, await nameHolders(call, seen));
      if (ended) return ended;
      await noticeIfDue(call, seen);
    }
  } finally {
    poller.stop();
  }
}
