// Keeps the uses of a retained value and its undo apart. Each side first claims an attempt in a series of its own, and
// only then reads the other's. So if both come at once, at least one sees the other: a use waits for the undo, and an
// undo steps back for the use. With the read before the claim, both could find nothing and go ahead.
import type { Call } from '../attempts/call.js';
import { abandonOnError, claimNext } from '../attempts/claim.js';
import { allOpen, openBefore } from '../attempts/queue.js';
import { waitFor } from '../attempts/wait.js';
import { Removed } from '../store/errors.js';
import { relatedSeries } from '../store/series.js';
import type { Awaitable, Claim, Series, Store } from '../store/store.js';

/** A function that ends an undo, and so lets the waiting uses go on. That never throws. */
export type EndUndo = () => Awaitable<void>;

/** No new undo begins once our use is open, so we wait only for those that are under way. */
export async function beginUse(store: Store, call: Call<'key'>): Promise<Claim<'users'>> {
  const use = await claimNext(store, relatedSeries(call.series, 'users'), {});
  await abandonOnError(use, async () => {
    for (const undo of await allOpen(store, relatedSeries(call.series, 'undos'))) await waitFor(store, [undo], call);
  });
  return use;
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

/** Returns nothing if another caller uses the key or waits to, since that one will try for the undo when it is done. */
export async function beginUndoIfUnused(store: Store, series: Series<'key'>): Promise<EndUndo | undefined> {
  const users = relatedSeries(series, 'users');
  async function isUnused(): Promise<boolean> {
    const end = await store.count(users);
    // A series with no attempt has been removed by the run's cleanup.
    return end > 0 && !(await openBefore(store, users, end));
  }
  // Only the second look keeps us safe. The first spares new users a wait for an undo that would step back.
  if (!(await isUnused())) return undefined;
  const abandon = await beginUndo(store, series);
  if (await abandonOnError({ abandon }, isUnused)) return abandon;
  await abandon();
  return undefined;
}

/** Makes new uses wait for our undo, without a look for those that are open already. */
export async function beginUndo(store: Store, series: Series<'key'>): Promise<EndUndo> {
  const undos = relatedSeries(series, 'undos');
  const undo = await claimNext(store, undos, {});
  const earlier = await abandonOnError(undo, () => openBefore(store, undos, undo.number));
  return () => undo.abandon({ skipTo: earlier?.number ?? -1 });
}
