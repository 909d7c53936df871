// Ends a run: takes the cleanup lock, checks that no other runner is left, calls the handlers, and removes the records.
// The user's teardown comes here through `cleanup`, and `withOnce` through playwright/with-once/session.ts. The way to
// a handler goes on in call-handlers.ts, due.ts and find-handler.ts.
import { claim } from '../attempts/claim.js';
import { debug, invalidArgument, OnceError, warn } from '../errors.js';
import { matchedName } from '../run/matching.js';
import { isWorker } from '../run/runner.js';
import type { Handler, Kind } from '../store/records.js';
import { relatedSeries } from '../store/series.js';
import type { Run, Store } from '../store/store.js';
import { callHandlers } from './call-handlers.js';
import { withCleanupLock } from './cleanup-lock.js';
import { LOST_RECORD } from './due.js';
import type { HandlerCaller } from './find-handler.js';
import { describeProblem, Findings } from './findings.js';
import { localHandlers, prepareForAnotherRun, recordForNextRun, recordHandler } from './handlers.js';
import { readAll } from './read-run.js';
import { CLEANING, handOverToOtherRunners, leaveRun, type Shard } from './roster.js';
import { noteRunEnded, runnerState } from './runner-state.js';
import { catchUncaught } from './uncaught.js';

/** Names the other runners and shards that are still at work. If there are any, the cleanup is left to them. */
type FindOthers = (run: Run, findings: Findings) => Promise<string[]>;

/** Implements the public `cleanup`. */
export async function cleanup(caller: HandlerCaller, shard: Shard | null | undefined): Promise<void> {
  if (isWorker()) {
    const problem = 'cleanup() in a worker would remove what the other workers still use';
    const fix = 'Call it, and onCleanup, in a global teardown. In an `after` hook, use `retain` and `release`.';
    throw new OnceError('ERR_ONCE_CLEANUP', `${problem}. ${fix}`);
  }
  // Jest passes its own config, whose `shard` has other fields.
  if (shard?.total === undefined) return endRun(caller, null);
  const { current, total } = shard;
  if (!Number.isInteger(current) || !Number.isInteger(total) || current < 1 || current > total) {
    throw invalidArgument('For cleanup(), `shard` must have whole numbers, with `current` from 1 to `total`.');
  }
  return endRun(caller, shard);
}

/** The runner is done. It cleans up everything, unless the run is named and other runners have yet to finish. */
export async function endRun(caller: HandlerCaller, shard: Shard | null, globalSetupFailed = false): Promise<void> {
  async function findOthers(run: Run, findings: Findings): Promise<string[]> {
    for (const handler of handlersOfLastingKeys.values()) await recordHandler(run.store, handler);
    handlersOfLastingKeys.clear();
    const others = await leaveRun(run, shard, findings);
    // After a failed global setup the app may not be up, so the handlers of other runners must wait. We list a future
    // runner among those still at work, which leaves the cleanup to it.
    const mustLeaveHandlers = globalSetupFailed && run.roster && (await hasHandlersOfOthers(run.store));
    return mustLeaveHandlers ? [...others, 'a runner that gets past its global setup'] : others;
  }
  try {
    await cleanUpIfLast(caller, findOthers);
  } finally {
    noteRunEnded();
    prepareForAnotherRun();
  }
}

/**
 * One run is done in a runner that stays up for more, as in UI mode. `lasting` has the ids of the keys that the global
 * setup made. That setup will not run again, so they stay until the global teardown calls `endRun`.
 */
export function endOneOfManyRuns(caller: HandlerCaller, lasting: Set<string>): Promise<void> {
  // While lasting keys are left, handlers are still due, so the check at exit stays armed.
  if (lasting.size === 0) noteRunEnded();
  return cleanUpIfLast(caller, handOverToOtherRunners, lasting);
}

/** With `lasting`, the runner has more runs to come, so some of the records stay. */
async function cleanUpIfLast(caller: HandlerCaller, findOthers: FindOthers, lasting?: Set<string>): Promise<void> {
  const findings = new Findings();
  async function underLock(run: Run): Promise<void> {
    const { store, roster } = run;
    const others = await findOthers(run, findings);
    if (others.length > 0) return warn(`leaves the cleanup to the last of: ${others.join(', ')}`);
    // This claim is removed with the run. If we are killed first, it tells the next runner that the run is half clean.
    if (roster) await claim(store, CLEANING, 0, {});
    debug('cleaning up');
    const stopCatching = catchUncaught((problem) => {
      // The error is printed at once, since a handler may now wait for the very thing that has failed.
      warn(describeProblem(problem));
      findings.add(problem);
    });
    await callHandlers(store, caller, lasting ?? new Set(), findings).finally(stopCatching);
    await (lasting ? removeSpentSeries(store, lasting, findings) : store.removeAll());
  }
  runnerState.cleanups++;
  try {
    await withCleanupLock(underLock);
  } catch (error) {
    // The store has failed. Its error must not hide those of the handlers.
    if (findings.problems.size === 0) throw error;
    findings.add({ error });
  } finally {
    runnerState.cleanups--;
    caller.close();
    findings.tell();
  }
}

/** Whether another process has recorded a handler that this one lacks. */
export async function hasHandlersOfOthers(store: Store): Promise<boolean> {
  const recorded = await readAll(store, 'handler');
  return recorded.some(({ handler }) => !localHandlers.has(handler.id));
}

/** Locks, pools and the cleanup lock (`turns`) hold no stale values, and the runner still has the same handlers. */
const KINDS_THAT_STAY: Kind[] = ['lock', 'pool', 'turns', 'runnerHandler'];

/**
 * The handlers that the lasting keys will need, by their ids. They wait here and not in the store, where each edit of a
 * spec would add a second version, and so fail all later runs.
 */
const handlersOfLastingKeys = new Map<string, Handler>();

/** Between two runs, this removes all series but those of the lasting keys. */
async function removeSpentSeries(store: Store, lasting: Set<string>, findings: Findings): Promise<void> {
  const lastingKeys = (await readAll(store, 'key', findings)).filter(({ seriesId }) => lasting.has(seriesId));
  for (const id of lasting) {
    // An editor can stay open for so long that the system deletes a lasting key from the temp folder.
    if (lastingKeys.some(({ seriesId }) => seriesId === id)) continue;
    lasting.delete(id);
    if (localHandlers.size + handlersOfLastingKeys.size > 0) findings.fail(LOST_RECORD);
  }
  for (const { handler } of await readAll(store, 'handler', findings)) {
    if (lastingKeys.every(({ key }) => matchedName(handler, key) === undefined)) continue;
    handlersOfLastingKeys.set(handler.id, handler);
    recordForNextRun(handler);
  }
  const ofOneRun = (await store.list()).filter(({ kind }) => !KINDS_THAT_STAY.includes(kind));
  await store.removeSeries(ofOneRun.filter((series) => !lasting.has(relatedSeries(series, 'key').id)));
}
