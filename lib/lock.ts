// Locks and pools. A lock is a series read as a queue: each attempt is a ticket, settled when its turn is over.
import { checkFunction, checkOptions, quote, toKey, type WaitOptions } from './arguments.js';
import { claim, refuseDeadlock, whileHolding } from './claim.js';
import { invalidArgument } from './errors.js';
import { currentRun } from './run.js';
import { type Claim, type Fields, type Series, type Store, seriesOf } from './store/store.js';
import { type Wait, waitFor } from './wait.js';

/**
 * Runs one action at a time for a key, in order of arrival, across processes and within one. It lets go when the
 * action returns or throws, or its process dies. Taking a lock inside itself is `ERR_ONCE_DEADLOCK`.
 */
export async function withLock<R>(key: string, action: () => R | Promise<R>, options: WaitOptions = {}): Promise<R> {
  const series = checkCall('lock', key, action, options);
  refuseDeadlock(series);
  const { store } = currentRun();
  return holdWhile(await takeTurn(store, { ...options, series }), series, action);
}

/**
 * Lends each item to one action at a time, and takes it back as `withLock` lets go. Items are told apart by position
 * and never stored. Asking for one while holding them all is `ERR_ONCE_DEADLOCK`.
 */
export async function withLease<T, R>(
  key: string,
  items: readonly T[],
  action: (item: T) => R | Promise<R>,
  options: WaitOptions = {},
): Promise<R> {
  const pool = checkCall('pool', key, action, options);
  if (!Array.isArray(items) || items.length === 0) {
    throw invalidArgument(`For ${pool.label}, \`items\` must be an array that is not empty.`);
  }
  const lendable = [...items];
  refuseDeadlock(pool, lendable.length);
  const { store } = currentRun();
  const slots = lendable.map((_, index) => ({ ...pool, id: `${pool.id}-${index}` }));
  const wait = { ...options, series: pool, holders: () => borrowers(store, slots) };
  // Only the head of the pool's queue looks for an item, so nobody starves.
  const turn = await takeTurn(store, wait);
  let lease: { index: number; claimed: Claim } | undefined;
  try {
    lease = await borrow(store, slots, wait);
    await turn.settle();
  } catch (error) {
    await turn.abandon();
    await lease?.claimed.abandon();
    throw error;
  }
  const item = lendable[lease.index] as T;
  return holdWhile(lease.claimed, pool, () => action(item));
}

function checkCall(kind: 'lock' | 'pool', name: string, action: unknown, options: WaitOptions): Series {
  const key = toKey(name);
  const series = seriesOf(kind, [key.name, key.isPath], `the ${kind} ${quote(key)}`);
  checkFunction(series.label, 'action', action);
  checkOptions(series.label, options);
  options.signal?.throwIfAborted();
  return series;
}

/** Resolves with a ticket when all earlier ones have ended. */
export async function takeTurn(store: Store, call: Omit<Wait, 'holders'>): Promise<Claim> {
  const { series } = call;
  const ticket = await claim(store, series, 'next');
  const wait = 'holders' in call ? (call as Wait) : { ...call, holders: () => holder(store, series, ticket.number) };
  try {
    for (let number = ticket.number - 1; number >= 0; number--) {
      let ahead = await store.read(series, number);
      if (ahead.state === 'open') ahead = await waitFor(store, [[series, number]], wait);
      // A settled ticket had its turn, so all before it have ended. Behind an abandoned one, the holder may remain.
      if (ahead.state === 'settled') break;
    }
  } catch (error) {
    await ticket.abandon();
    throw error;
  }
  return ticket;
}

export async function holdWhile<R>(claimed: Claim, series: Series, action: () => R | Promise<R>): Promise<R> {
  let result: R;
  try {
    result = await whileHolding(series, action);
  } catch (error) {
    // The action's own error matters more than a failure to let go.
    await Promise.allSettled([claimed.settle()]);
    throw error;
  }
  await claimed.settle();
  return result;
}

async function borrow(store: Store, slots: Series[], wait: Wait): Promise<{ index: number; claimed: Claim }> {
  for (;;) {
    const lent: [Series, number][] = [];
    for (const [index, slot] of slots.entries()) {
      const count = await store.count(slot);
      const free = count === 0 || (await store.read(slot, count - 1)).state !== 'open';
      const claimed = free && (await claim(store, slot, count));
      if (claimed) return { index, claimed };
      lent.push([slot, count - 1]);
    }
    await waitFor(store, lent, wait);
  }
}

async function borrowers(store: Store, slots: Series[]): Promise<Fields[]> {
  const holders = slots.map(async (slot) => holder(store, slot, await store.count(slot)));
  return (await Promise.all(holders)).flat();
}

/** The oldest open ticket before `end`, if any. */
async function holder(store: Store, series: Series, end: number): Promise<Fields[]> {
  let found: Fields[] = [];
  for (let number = end - 1; number >= 0; number--) {
    const { state, record } = await store.read(series, number);
    if (state === 'settled') break;
    if (state === 'open') found = [record];
  }
  return found;
}
