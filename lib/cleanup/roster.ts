// Keeps track of the runners that share a named run, so that only the last one cleans up. The roster is a second store,
// which a cleanup does not remove. An unnamed run has one runner, and no roster.
import { claim, claimNext, isOurs, nameOwner } from '../attempts/claim.js';
import { allOpen } from '../attempts/queue.js';
import { warn, warnOnce } from '../errors.js';
import { isNamedRun } from '../run/current-run.js';
import { runSeries } from '../store/series.js';
import type { Claim, Run, Series, Store } from '../store/store.js';
import { withCleanupLock } from './cleanup-lock.js';
import type { Findings } from './findings.js';
import { ownHandlers, recordHandler } from './handlers.js';

export interface Shard {
  current: number;
  total: number;
}

export const CLEANING = runSeries('cleaning', "the run's cleanup");
const RUNNERS = runSeries('runners', "the run's list of runners");

/** This runner's open attempt, and the roster that it was claimed in. A new connection to Redis has a new `Store`. */
let signedIn: { claimed: Claim; roster: Store } | undefined;

export async function signIn(shard: Shard | null): Promise<void> {
  if (signedIn || !isNamedRun()) return;
  warnOfEmptyUrl(shard);
  await withCleanupLock(async ({ store, roster }) => {
    // A run whose cleanup was cut short has values that name deleted data, so it must not be used. Nor can we finish
    // that cleanup, since the app may not be up yet.
    if (await store.count(CLEANING)) {
      warn('the last cleanup of this run was cut short. The run starts afresh. Test data may be left behind.');
      await store.removeAll();
    }
    if (roster) signedIn = { claimed: await claimNext(roster, RUNNERS, {}), roster };
  });
}

/** On GitHub, a pull request from a fork gets its secrets as empty strings, and then the shards share nothing. */
function warnOfEmptyUrl(shard: Shard | null): void {
  if (!shard || process.env.WORKER_ONCE_REDIS_URL !== '') return;
  warnOnce('WORKER_ONCE_REDIS_URL is empty, so shards on other machines each run their own setup and cleanup.');
}

/** Signs out, and names the shards and runners that are still at work. Call it under the cleanup lock. */
export async function leaveRun(run: Run, shard: Shard | null, findings: Findings): Promise<string[]> {
  const { roster } = run;
  if (!roster) return [];
  warnOfEmptyUrl(shard);
  await signOut(roster, findings);
  const runners = await handOverToOtherRunners(run);
  // On files we do not wait for the other shards. They may be on other machines, where we would never hear of them.
  const shards = shard && process.env.WORKER_ONCE_REDIS_URL ? await finishShard(roster, shard) : [];
  return [...shards, ...runners];
}

async function signOut(roster: Store, findings: Findings): Promise<void> {
  if (!signedIn) return;
  const { claimed } = signedIn;
  const isStillListed = claimed.number < (await roster.count(RUNNERS));
  if (!isStillListed) {
    findings.fail('Redis or the temp folder has lost this run. Delete the data that was made until then by hand.');
  } else if (signedIn.roster !== roster) {
    // We signed in on a connection that is lost. If the server has not noticed that, our attempt stays open, and the
    // other runners would leave the cleanup to us. So we tell them on the new connection that we have left.
    await claim(roster, departureOf(claimed.number), 0, {});
  }
  await claimed.abandon();
  signedIn = undefined;
}

function departureOf(runnerNumber: number): Series<'left'> {
  return runSeries('left', RUNNERS.label, [runnerNumber]);
}

/** Records our handlers, which another runner may have to call, and names the other living runners. */
export async function handOverToOtherRunners({ store, roster }: Run): Promise<string[]> {
  if (!roster) return [];
  for (const handler of ownHandlers()) await recordHandler(store, handler);
  const others: string[] = [];
  for (const { number, record } of await allOpen(roster, RUNNERS)) {
    if (isOurs(record)) continue;
    const hasLeft = (await roster.count(departureOf(number))) > 0;
    if (!hasLeft) others.push(`the runner with ${nameOwner(record)}`);
  }
  return others;
}

/** Records that our shard has finished, and names the shards that have not. */
async function finishShard(roster: Store, { current, total }: Shard): Promise<string[]> {
  const seriesOfShard = (shard: number): Series<'shard'> =>
    runSeries('shard', `shard ${shard}/${total}`, [shard, total]);
  await claim(roster, seriesOfShard(current), 0, {});
  const unfinished: string[] = [];
  for (let shard = 1; shard <= total; shard++) {
    const series = seriesOfShard(shard);
    if ((await roster.count(series)) === 0) unfinished.push(series.label);
  }
  return unfinished;
}
