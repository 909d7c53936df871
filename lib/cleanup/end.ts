// Ends a run: takes the cleanup lock, checks that no other runner is left, calls the handlers, and removes the records.
// The user's teardown comes here through `cleanup`, and `withOnce` through playwright/with-once/session.ts. The way to a handler
// goes on in call-handlers.ts, due.ts and find-handler.ts.
import { claim } from '../attempts/claim.js';
import { debug, invalidArgument, OnceError, warn } from '../errors.js';
import { matchedName } from '../run/matching.js';
import { isWorker } from '../run/runner.js';
import type { Handler, Kind } from '../store/records.js';
import { relatedSeries, type Series } from '../store/series.js';
import type { Awaitable, Run, Store } from '../store/store.js';
import { callHandlers } from './call-handlers.js';
import { withCleanupLock } from './cleanup-lock.js';
import { LOST_RECORD } from './due.js';
import type { HandlerCaller } from './find-handler.js';
import { describeProblem, Findings } from './findings.js';
import { localHandlers, prepareForAnotherRun, recordForNextRun, recordHandler } from './handlers.js';
import { readHandlers, readKeys } from './read-run.js';
import { CLEANING, handOverToOtherRunners, leaveRun, type Shard } from './roster.js';
import { noteRunEnded, runnerState } from './runner-state.js';
import { catchUncaught } from './uncaught.js';

/** What differs between the two ways to end a run. */
interface Ending {
  /** Names the other runners and shards that are still at work. If there are any, the cleanup is left to them. */
  findOthers(run: Run, findings: Findings): Promise<string[]>;
  /** The ids of the keys whose handlers are not called yet. */
  lasting: Set<string>;
  removeRecords(store: Store, findings: Findings): Awaitable<unknown>;
}

/** Implements the public `cleanup`. */
export async function cleanup(caller: HandlerCaller, shard: Shard | null | undefined): Promise<void> {
  if (isWorker()) {
    const problem = 'cleanup() in a worker would remove what the other workers still use';
    const fix =
      'Call it in a global teardown, where onCleanup handlers run. In an `after` hook, use `retain` and `release`.';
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
    await cleanUpIfLast(caller, { findOthers, lasting: new Set(), removeRecords: (store) => store.removeAll() });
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
  // While lasting keys are left, handlers are still due, so the warning at exit stays armed.
  if (lasting.size === 0) noteRunEnded();
  return cleanUpIfLast(caller, {
    findOthers: handOverToOtherRunners,
    lasting,
    removeRecords: async (store, findings) => store.removeSeries(await spentSeries(store, lasting, findings)),
  });
}

async function cleanUpIfLast(caller: HandlerCaller, ending: Ending): Promise<void> {
  const findings = new Findings();
  async function underLock(run: Run): Promise<void> {
    const { store, roster } = run;
    const others = await ending.findOthers(run, findings);
    if (others.length > 0) return warn(`leaves the cleanup to the last of: ${others.join(', ')}`);
    // This claim is removed with the run. If we are killed first, it tells the next runner that the run is half clean.
    if (roster) await claim(store, CLEANING, 0, {});
    debug('cleaning up');
    const stopCatching = catchUncaught((problem) => {
      // The error is printed at once, since a handler may now wait for the very thing that has failed.
      warn(describeProblem(problem));
      findings.add(problem);
    });
    await callHandlers(store, caller, ending.lasting, findings).finally(stopCatching);
    await ending.removeRecords(store, findings);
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

export async function hasHandlersOfOthers(store: Store): Promise<boolean> {
  const recorded = await readHandlers(store, await store.list());
  return recorded.some(({ id }) => !localHandlers.has(id));
}

/** Locks, pools and the cleanup lock (`turns`) hold no stale values, and the runner still has the same handlers. */
const KINDS_THAT_STAY: Kind[] = ['lock', 'pool', 'turns', 'runnerHandler'];

/**
 * The handlers that the lasting keys will need, by their ids. They wait here and not in the store, where each edit of a
 * spec would add a second version, and so fail all later runs.
 */
const handlersOfLastingKeys = new Map<string, Handler>();

/** The series to remove between two runs: all but those of the lasting keys. */
async function spentSeries(store: Store, lasting: Set<string>, findings: Findings): Promise<Series[]> {
  const all = await store.list();
  const lastingSeries = all.filter(({ id }) => lasting.has(id));
  const lastingKeys = await readKeys(store, lastingSeries);
  for (const id of lasting) {
    // An editor can stay open for so long that the system deletes a lasting key from the temp folder.
    if (lastingKeys.some(({ series }) => series.id === id)) continue;
    lasting.delete(id);
    if (localHandlers.size + handlersOfLastingKeys.size > 0) findings.fail(LOST_RECORD);
  }
  for (const handler of await readHandlers(store, all)) {
    if (lastingKeys.every(({ record }) => matchedName(handler, record.key) === undefined)) continue;
    handlersOfLastingKeys.set(handler.id, handler);
    recordForNextRun(handler);
  }
  return all.filter(
    (series) => !KINDS_THAT_STAY.includes(series.kind) && !lasting.has(relatedSeries(series, 'key').id),
  );
}
