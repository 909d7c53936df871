// Each item of a pool has a series, and is lent while the latest attempt there is open. While more items are free than
// callers wait, a caller takes one at once. Otherwise it joins a queue like a lock's, whose head waits for any item.
import type { WaitOptions } from '../api.js';
import { beginCall, type Call } from '../attempts/call.js';
import { abandonOnError, claim } from '../attempts/claim.js';
import { refuseDeadlock } from '../attempts/deadlocks.js';
import { beforeRetry } from '../attempts/give-up.js';
import { allOpen } from '../attempts/queue.js';
import { waitFor } from '../attempts/wait.js';
import { invalidArgument } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import { hintOfEdit } from '../run/runner.js';
import { relatedSeries } from '../store/series.js';
import { type Attempt, type Claim, latestOf, numberAfter, type Series, type Store } from '../store/store.js';
import { HAD_ITS_TURN, runAndSettle, takeTurn } from './lock.js';

/** The claim on the item at this position in the list. */
interface Lease {
  claimed: Claim;
  index: number;
}

/** The series of each item, in the order of the list. */
type Pool = Series<'pool'>[];

export async function withLease<T, R>(
  key: string,
  items: readonly T[],
  action: (item: T) => R | Promise<R>,
  options?: WaitOptions,
): Promise<R> {
  const call = beginCall('pool', { key, functions: { action }, options });
  const queue = call.series;
  if (!Array.isArray(items) || items.length === 0) {
    throw invalidArgument(`For ${queue.label}, \`items\` must be an array that is not empty.`);
  }
  // The list is copied, since the user may change it while we wait.
  const lendable = [...items];
  refuseDeadlock(queue, lendable.length);
  const { store } = currentRun();
  const pool = lendable.map((_, index) => relatedSeries(queue, 'pool', index));
  call.findHolders = async () => (await Promise.all(pool.map((item) => allOpen(store, item)))).flat();
  await refuseOtherList(store, queue, pool.length);

  // We pass the queue if an item is left for everybody in it, since its head may be a process that is blocked.
  const waiting = await allOpen(store, queue, pool.length);
  const spare = await tryItems(store, pool, waiting.length);
  const { claimed, index } = spare.lease ?? (await borrowInTurn(store, pool, call));
  return runAndSettle(claimed, call, () => action(lendable[index]));
}

/** Items go by their position, so with a filtered list two callers could hold one item. The first call fixes the length. */
async function refuseOtherList(store: Store, queue: Series, length: number): Promise<void> {
  const lengths = relatedSeries(queue, 'length');
  if (await claim(store, lengths, 0, { length })) return;
  const first = (await store.read(lengths, 0)).record?.length ?? length;
  if (first === length) return;
  const fix = `Pass the same list everywhere, or give each list its own key and its own items.${hintOfEdit('list')}`;
  throw invalidArgument(`This run has used ${queue.label} with ${first} items, and this list has ${length}. ${fix}`);
}

/** Tries each free item once, after passing over the first `leaveFree` of them. `lent` are those that were not free. */
async function tryItems(store: Store, pool: Pool, leaveFree = 0): Promise<{ lease?: Lease; lent: Attempt[] }> {
  const lent: Attempt[] = [];
  let passedOver = 0;
  for (const [index, item] of pool.entries()) {
    const latest = await latestOf(store, item);
    if (latest?.state === 'open') lent.push(latest);
    else if (passedOver < leaveFree) passedOver++;
    else {
      // After a lost claim we go on to the next item. Starting again would let a faster caller beat us for ever.
      const claimed = await claim(store, item, numberAfter(latest), {});
      if (claimed) return { lease: { claimed, index }, lent };
    }
  }
  return { lent };
}

/** Only the head of the queue waits for an item, so nobody starves. */
async function borrowInTurn(store: Store, pool: Pool, call: Call<'pool'>): Promise<Lease> {
  const ticket = await takeTurn(store, call);
  const lease = await abandonOnError(ticket, () => waitForItem(store, pool, call), HAD_ITS_TURN);
  await abandonOnError(lease.claimed, () => ticket.settle());
  return lease;
}

async function waitForItem(store: Store, pool: Pool, call: Call): Promise<Lease> {
  for (;;) {
    const { lease, lent } = await tryItems(store, pool);
    if (lease) return lease;
    // An item whose claim we lost is not in `lent`, and may be free again already. Then we try again without waiting.
    if (lent.length === pool.length) await waitFor(store, lent, call);
    beforeRetry(call);
  }
}
