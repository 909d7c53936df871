// The runners of a named run: signing in and out, and which of them cleans up.

import { claim, claimFirst, isOurs, nameOwner } from '../attempts/claim.js';
import { refuseDeadlock } from '../attempts/deadlocks.js';
import { allOpen } from '../attempts/queue.js';
import { warn, warnOnce } from '../errors.js';
import { holdWhile, takeTurn } from '../locks/lock.js';
import { currentRun, hasUsedRun, isNamedRun, type Run } from '../run/current-run.js';
import { Removed } from '../store/errors.js';
import type { Series } from '../store/series.js';
import type { Claim, Store } from '../store/store.js';
import { localHandlers, recordHandler } from './handlers.js';

export interface Shard {
  current: number;
  total: number;
}

export const CLEANUP_LOCK: Series = { id: 'turns', label: "the run's cleanup lock" };
/** Marked while a named run is being cleaned, so that the next runner knows if that was cut short. */
export const CLEANING: Series = { id: 'cleaning', label: "the run's cleanup" };
const RUNNERS: Series = { id: 'runners', label: "the run's list of runners" };

/** With the roster that it was made in, which is replaced when the connection to Redis is. */
let signedIn: (Claim & { roster: Store }) | undefined;

/** Cleanups and sign-ins take turns, so nobody joins a run that is half cleaned. */
export async function withCleanupLock(action: (run: Run) => Promise<void>, triesLeft = 100): Promise<void> {
  refuseDeadlock(CLEANUP_LOCK);
  const wasInUse = hasUsedRun();
  const run = currentRun();
  let turn: Claim;
  try {
    turn = await takeTurn(run.roster ?? run.store, { series: CLEANUP_LOCK });
  } catch (error) {
    // Without a roster the queue lies in the run, and the cleanup before ours has removed both.
    if (error instanceof Removed && triesLeft > 0) return withCleanupLock(action, triesLeft - 1);
    // A connection that was lost while idle shows it only now. One new one is worth a try.
    if (run.lost?.() && wasInUse && triesLeft > 0) return withCleanupLock(action, 0);
    throw error;
  }
  // Abandoned, since the action may remove the queue, and settling would then fail.
  await holdWhile({ ...turn, settle: turn.abandon }, { series: CLEANUP_LOCK }, () => action(run));
}

export async function signIn(shard?: Shard | null): Promise<void> {
  if (signedIn || !isNamedRun()) return;
  warnOfEmptyUrl(shard);
  await withCleanupLock(async ({ store, roster }) => {
    // Its values may name things that are deleted, and we cannot finish it: the app may not be up yet.
    if (await store.count(CLEANING)) {
      warn('the last cleanup of this run was cut short. The run starts afresh. Test data may be left behind.');
      await store.remove();
    }
    signedIn = roster && { ...((await claim(roster, RUNNERS, 'next')) as Claim), roster };
  });
}

/** A pull request from a fork gets its secrets as empty strings. */
function warnOfEmptyUrl(shard?: Shard | null): void {
  if (!shard || process.env.WORKER_ONCE_REDIS_URL !== '') return;
  warnOnce('WORKER_ONCE_REDIS_URL is empty, so shards on other machines each run their own setup and cleanup.');
}

async function signOut(roster: Store): Promise<void> {
  if (!signedIn) return;
  if (signedIn.number >= (await roster.count(RUNNERS))) {
    warn('Redis or the temp folder has lost this run, so the data made until then is not cleaned up.');
  } else if (signedIn.roster !== roster) {
    // The server may not know that our old connection is gone, and others would leave the cleanup to us.
    await claimFirst(roster, departure(signedIn.number));
  }
  await signedIn.abandon();
  signedIn = undefined;
}

function departure(number: number): Series {
  return { ...RUNNERS, id: `left-${number}` };
}

/** Signs out of a named run, and names those to whom its cleanup is left. Call it in turn. */
export async function leave(run: Run, shard?: Shard | null): Promise<string[]> {
  const { roster } = run;
  if (!roster) return [];
  warnOfEmptyUrl(shard);
  await signOut(roster);
  const others = await otherRunners(run);
  // On files, the other shards may be on other machines, where we would never hear of them.
  const onFiles = run.listNow !== undefined;
  return shard && !onFiles ? [...(await finishShard(roster, shard)), ...others] : others;
}

/** Names the other living runners, and tells them of our handlers. Call it in turn. */
export async function otherRunners({ store, roster }: Run): Promise<string[]> {
  if (!roster) return [];
  for (const handler of localHandlers.values()) await recordHandler(store, handler);
  const others: string[] = [];
  for (const { number, record } of await allOpen(roster, RUNNERS)) {
    const isThere = !isOurs(record) && !(await roster.count(departure(number)));
    if (isThere) others.push(`the runner with ${nameOwner(record)}`);
  }
  return others;
}

/** Returns the names of the shards that have not finished. */
async function finishShard(roster: Store, { current, total }: Shard): Promise<string[]> {
  const finished = (shard: number): Series => ({ id: `shard-${shard}-${total}`, label: `shard ${shard}/${total}` });
  await claimFirst(roster, finished(current));
  const unfinished: string[] = [];
  for (let shard = 1; shard <= total; shard++) {
    if (!(await roster.count(finished(shard)))) unfinished.push(finished(shard).label);
  }
  return unfinished;
}
