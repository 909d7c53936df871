// Each item of a pool is a series, and is lent while its latest attempt is open. While more items are free than callers
// wait, a caller takes one at once; otherwise it joins a queue like a lock's, whose head waits for any item.

import type { WaitOptions } from '../api.js';
import { beginCall, type Call } from '../attempts/call.js';
import { claim } from '../attempts/claim.js';
import { refuseDeadlock } from '../attempts/deadlocks.js';
import { beforeRetry } from '../attempts/give-up.js';
import { allOpen } from '../attempts/queue.js';
import { waitFor } from '../attempts/wait.js';
import { invalidArgument } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import type { Series } from '../store/series.js';
import { type Attempt, type Claim, latestOf, numberAfter, type Store } from '../store/store.js';
import { holdWhile, takeTurn } from './lock.js';

export async function withLease<T, R>(
  key: string,
  items: readonly T[],
  action: (item: T) => R | Promise<R>,
  options?: WaitOptions,
): Promise<R> {
  const call = beginCall('pool', key, { action }, options);
  const pool = call.series;
  if (!Array.isArray(items) || items.length === 0) {
    throw invalidArgument(`For ${pool.label}, \`items\` must be an array that is not empty.`);
  }
  const lendable = [...items];
  refuseDeadlock(pool, lendable.length);
  const { store } = currentRun();
  const itemSeries = lendable.map((_, index) => ({ ...pool, id: `${pool.id}-${index}` }));
  call.holders = async () => (await Promise.all(itemSeries.map((item) => allOpen(store, item)))).flat();
  // The queue is skipped where that takes from nobody, since its head may be a process that is blocked.
  const spare = await borrow(store, itemSeries, pool);
  const lease = 'lent' in spare ? await borrowInTurn(store, itemSeries, call) : spare;
  return holdWhile(lease, call, () => action(lendable[lease.index] as T));
}

type Lease = Claim & { index: number };

/** Tries each free item once, but leaves one for each caller in `queue`. Otherwise it tells which items were lent. */
async function borrow(store: Store, itemSeries: Series[], queue?: Series): Promise<Lease | { lent: Attempt[] }> {
  let toLeave = queue ? (await allOpen(store, queue, itemSeries.length)).length : 0;
  const lent: Attempt[] = [];
  for (const [index, item] of itemSeries.entries()) {
    const latest = await latestOf(store, item);
    if (latest?.state === 'open') lent.push(latest);
    else if (toLeave > 0) toLeave--;
    else {
      // After a lost claim we go on to the next item. Starting again would let a faster caller beat us for ever.
      const claimed = await claim(store, item, numberAfter(latest));
      if (claimed) return { ...claimed, index };
    }
  }
  return { lent };
}

/** Only the head of the queue waits for an item, so nobody starves. */
async function borrowInTurn(store: Store, itemSeries: Series[], call: Call): Promise<Lease> {
  const turn = await takeTurn(store, call);
  let lease: Lease | undefined;
  try {
    while (!lease) {
      const found = await borrow(store, itemSeries);
      if ('lent' in found) {
        // An item whose claim we lost is not in the list, and may be free again.
        if (found.lent.length === itemSeries.length) await waitFor(store, found.lent, call);
        beforeRetry(call);
      } else lease = found;
    }
    await turn.settle();
    return lease;
  } catch (error) {
    await turn.abandon({ skipTo: -1 });
    await lease?.abandon();
    throw error;
  }
}
