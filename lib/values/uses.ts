// Keeps the uses of a retained value and its undo apart.
import type { Call } from '../attempts/call.js';
import { claim, orAbandon } from '../attempts/claim.js';
import { beforeRetry } from '../attempts/give-up.js';
import { openBefore } from '../attempts/queue.js';
import { waitFor } from '../attempts/wait.js';
import { Removed } from '../store/errors.js';
import type { Series } from '../store/series.js';
import { type Claim, latestOf, type Store } from '../store/store.js';

export function usersOf(series: Series): Series {
  return { ...series, id: series.id.replace('key', 'users') };
}

/** A value's undo and the cleanup, also that of 0.2.0, race to claim it. Only a finished undo settles it. */
export function receiptOf(series: Series, number: number): Series {
  return { ...series, id: `${series.id.replace('key', 'undo')}-${number}` };
}

function waitersOf(series: Series): Series {
  return { ...series, id: series.id.replace('key', 'waiters') };
}

export async function beginUse(store: Store, call: Call): Promise<Claim> {
  const use = await claim(store, usersOf(call.series), 'next unless undo');
  if (use) return use;
  // No new undo begins while we are listed as a waiter. Otherwise a slow caller might meet one at each try.
  const waiters = waitersOf(call.series);
  const listed = (await claim(store, waiters, 'next')) as Claim;
  const earlier = await orAbandon(listed, () => openBefore(store, waiters, listed.number));
  try {
    return await beginUseAfterUndo(store, call);
  } finally {
    await listed.abandon({ skipTo: earlier?.number ?? -1 });
  }
}

async function beginUseAfterUndo(store: Store, call: Call): Promise<Claim> {
  const users = usersOf(call.series);
  for (;;) {
    const latest = await latestOf(store, users);
    if (latest?.record.isUndo && latest.state === 'open') await waitFor(store, [latest], call);
    const use = await claim(store, users, 'next unless undo');
    if (use) return use;
    beforeRetry(call);
  }
}

/** How many uses this process is ending just now, by the id of their series. */
const ending = new Map<string, number>();

/** Of many releases at once, only the last goes on to the undo. Each would otherwise read the records of all others. */
export async function endUseAmongOthers(store: Store, users: Series, use: Claim): Promise<boolean> {
  const count = (change: number): unknown => ending.set(users.id, (ending.get(users.id) ?? 0) + change);
  count(1);
  try {
    return (await endUse(store, users, use)) && ending.get(users.id) === 1;
  } finally {
    count(-1);
  }
}

/** Returns false if the run's cleanup has ended the use already. */
async function endUse(store: Store, users: Series, use: Claim): Promise<boolean> {
  try {
    const earlier = await orAbandon(use, () => openBefore(store, users, use.number));
    await use.settle(earlier && { skipTo: earlier.number });
    return true;
  } catch (error) {
    if (error instanceof Removed) return false;
    throw error;
  }
}

/** Fails if a use is open, or comes meanwhile: that one undoes in its turn. */
export async function claimUndo(store: Store, series: Series, number: number): Promise<Claim | undefined> {
  const users = usersOf(series);
  const end = await store.count(users);
  // No use at all means that the run was removed.
  if (end === 0 || (await openBefore(store, users, end))) return undefined;
  const waiters = waitersOf(series);
  if (await openBefore(store, waiters, await store.count(waiters))) return undefined;
  // If our value is gone, we must not take the turn of a later value's last user.
  if (await store.count(receiptOf(series, number))) return undefined;
  return claim(store, users, end, { isUndo: true, skipTo: -1 });
}
