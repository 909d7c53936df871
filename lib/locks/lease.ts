// A pool is a queue like a lock's, and a series for each item, which is lent while its latest attempt is open.
import type { WaitOptions } from '../api.js';
import { type Call, refuseDeadlock } from '../attempts/call.js';
import { claim } from '../attempts/claim.js';
import { waitFor } from '../attempts/wait.js';
import { invalidArgument } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import { type Attempt, type Claim, latestOf, numberAfter, type Series, type Store } from '../store/store.js';
import { checkCall, holdWhile, openTickets, takeTurn } from './lock.js';

export async function withLease<T, R>(
  key: string,
  items: readonly T[],
  action: (item: T) => R | Promise<R>,
  options: WaitOptions = {},
): Promise<R> {
  const call = checkCall('pool', key, action, options);
  const pool = call.series;
  if (!Array.isArray(items) || items.length === 0) {
    throw invalidArgument(`For ${pool.label}, \`items\` must be an array that is not empty.`);
  }
  const lendable = [...items];
  refuseDeadlock(pool, lendable.length);
  const { store } = currentRun();
  const slots = lendable.map((_, index) => ({ ...pool, id: `${pool.id}-${index}` }));
  call.holders = () => borrowers(store, slots);
  const { index, claimed } = (await borrowSpare(store, pool, slots)) ?? (await borrowInTurn(store, slots, call));
  return holdWhile(claimed, call, () => action(lendable[index] as T));
}

interface Lease {
  index: number;
  claimed: Claim;
}

/** Skips the queue while more items are free than callers wait: its head may be a process that is blocked. */
async function borrowSpare(store: Store, pool: Series, slots: Series[]): Promise<Lease | undefined> {
  for (let tries = 0; tries < 100; tries++) {
    const waiting = (await openTickets(store, pool, slots.length)).length;
    const { free } = await survey(store, slots, waiting + 1);
    if (free.length <= waiting) return undefined;
    const lease = await borrow(store, free[0] as Slot);
    if (lease) return lease;
  }
  return undefined;
}

/** Only the head of the pool's queue waits for an item, so nobody starves. */
async function borrowInTurn(store: Store, slots: Series[], call: Call): Promise<Lease> {
  const turn = await takeTurn(store, call);
  let lease: Lease | undefined;
  try {
    while (!lease) {
      const { free, lent } = await survey(store, slots, 1);
      if (free[0]) lease = await borrow(store, free[0]);
      else await waitFor(store, lent, call);
    }
    await turn.settle();
    return lease;
  } catch (error) {
    await turn.abandon();
    await lease?.claimed.abandon();
    throw error;
  }
}

interface Slot {
  index: number;
  series: Series;
  count: number;
}

/** Looks at the items until enough are found free. */
async function survey(store: Store, slots: Series[], enough: number): Promise<{ free: Slot[]; lent: Attempt[] }> {
  const free: Slot[] = [];
  const lent: Attempt[] = [];
  for (const [index, series] of slots.entries()) {
    const latest = await latestOf(store, series);
    if (latest?.state === 'open') lent.push(latest);
    else if (free.push({ index, series, count: numberAfter(latest) }) === enough) break;
  }
  return { free, lent };
}

async function borrow(store: Store, { index, series, count }: Slot): Promise<Lease | undefined> {
  const claimed = await claim(store, series, count);
  return claimed && { index, claimed };
}

async function borrowers(store: Store, slots: Series[]): Promise<Attempt[]> {
  return (await Promise.all(slots.map((slot) => openTickets(store, slot)))).flat();
}
