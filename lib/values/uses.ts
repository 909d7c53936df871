// Keeps the uses of a retained value and its undo apart. Both are attempts in the key's `users` series:
// - A use takes the next number, which the store refuses while the latest attempt is an open undo.
// - An undo asks for the number just after the uses that it has seen ended, so it loses to any use that came since.
import type { Call } from '../attempts/call.js';
import { abandonOnError, claim, claimNext } from '../attempts/claim.js';
import { beforeRetry } from '../attempts/give-up.js';
import { openBefore } from '../attempts/queue.js';
import { waitFor } from '../attempts/wait.js';
import { Removed } from '../store/errors.js';
import { relatedSeries, type Series } from '../store/series.js';
import { type Claim, latestOf, type Store } from '../store/store.js';

export async function beginUse(store: Store, call: Call<'key'>): Promise<Claim<'users'>> {
  const use = await claim(store, relatedSeries(call.series, 'users'), 'next unless undo', {});
  if (use) return use;
  // No new undo begins while we are listed as a waiter. Otherwise a slow caller might meet one at each try.
  const waiters = relatedSeries(call.series, 'waiters');
  const listed = await claimNext(store, waiters, {});
  const earlier = await abandonOnError(listed, () => openBefore(store, waiters, listed.number));
  try {
    return await beginUseAfterUndo(store, call);
  } finally {
    await listed.abandon({ skipTo: earlier?.number ?? -1 });
  }
}

async function beginUseAfterUndo(store: Store, call: Call<'key'>): Promise<Claim<'users'>> {
  const users = relatedSeries(call.series, 'users');
  for (;;) {
    const latest = await latestOf(store, users);
    if (latest?.state === 'open' && latest.record?.isUndo) await waitFor(store, [latest], call);
    const use = await claim(store, users, 'next unless undo', {});
    if (use) return use;
    beforeRetry(call);
  }
}

/** How many uses this process is ending just now, by the id of their key's series. */
const usesBeingEnded = new Map<string, number>();

/**
 * Ends a use, and returns whether its caller should try for the undo. Of many releases at once in this process, only
 * the last does, since each try reads the records of all the others.
 */
export async function endUse(store: Store, series: Series<'key'>, use: Claim<'users'>): Promise<boolean> {
  const beingEnded = (): number => usesBeingEnded.get(series.id) ?? 0;
  usesBeingEnded.set(series.id, beingEnded() + 1);
  try {
    const earlier = await abandonOnError(use, () => openBefore(store, relatedSeries(series, 'users'), use.number));
    await use.settle(earlier && { skipTo: earlier.number });
    return beingEnded() === 1;
  } catch (error) {
    // The run's cleanup has removed the use, and has dealt with the value too.
    if (error instanceof Removed) return false;
    throw error;
  } finally {
    usesBeingEnded.set(series.id, beingEnded() - 1);
  }
}

/**
 * Claims the undo of the value in attempt `number`. Returns nothing if another caller uses the key or is about to,
 * since that one will try for the undo when it is done.
 */
export async function claimUndo(store: Store, series: Series<'key'>, number: number): Promise<Claim | undefined> {
  const users = relatedSeries(series, 'users');
  const end = await store.count(users);
  const wasRunRemoved = end === 0;
  if (wasRunRemoved || (await openBefore(store, users, end))) return undefined;
  const waiters = relatedSeries(series, 'waiters');
  if (await openBefore(store, waiters, await store.count(waiters))) return undefined;
  // Another caller may have undone our value, and a third made a new one. Our claim would then defeat that one's undo.
  if (await isOutOfUse(store, series, number)) return undefined;
  return claim(store, users, end, { isUndo: true, skipTo: -1 });
}

/**
 * Swaps the use of a failed value for an undo, without waiting for the other open uses. Their callers were waiting for
 * that value, so they fail and end their uses.
 */
export async function turnIntoUndo(store: Store, series: Series<'key'>, use: Claim<'users'>): Promise<Claim> {
  return claimNext(store, relatedSeries(series, 'users'), { isUndo: true }).finally(() => use.abandon());
}

/** A value has a seal from the moment when its undo, or the run's cleanup, has taken it out of use. */
export async function isOutOfUse(store: Store, series: Series<'key'>, number: number): Promise<boolean> {
  return (await store.count(relatedSeries(series, 'seal', number))) > 0;
}
