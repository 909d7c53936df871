// Ends a run: takes the cleanup lock, checks that no other runner is left, calls the handlers, and removes the records.
// The user's teardown comes here through `cleanup`, and `withOnce` through playwright/with-once/session.ts. The way to a handler
// goes on in call-handlers.ts, due.ts and find-handler.ts.
import { claim } from '../attempts/claim.js';
import { debug, invalidArgument, OnceError, warn } from '../errors.js';
import { matchedName } from '../run/matching.js';
import { isPlaywrightChild } from '../run/runner.js';
import { warnForgotten } from '../store/errors.js';
import type { Handler, Kind } from '../store/records.js';
import { relatedSeries, type Series } from '../store/series.js';
import type { Run, Store } from '../store/store.js';
import { callHandlers, type Ending } from './call-handlers.js';
import { withCleanupLock } from './cleanup-lock.js';
import type { HandlerCaller } from './find-handler.js';
import { localHandlers, prepareForAnotherRun, recordForNextRun, recordHandler } from './handlers.js';
import { readHandlers, readKeys } from './read-run.js';
import { CLEANING, handOverToOtherRunners, leaveRun, type Shard } from './roster.js';
import { noteRunEnded, runnerState } from './runner-state.js';

/** Implements the public `cleanup`. */
export async function cleanup(caller: HandlerCaller, shard: Shard | null | undefined): Promise<void> {
  if (isPlaywrightChild()) {
    const problem = 'cleanup() in a worker would remove what the other workers still use';
    const fix = 'In afterAll, use `retain` and `release`. Or call onCleanup at the top level of the file.';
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
  async function findOthers(run: Run): Promise<string[]> {
    for (const handler of handlersOfLastingKeys.values()) await recordHandler(run.store, handler);
    handlersOfLastingKeys.clear();
    const others = await leaveRun(run, shard);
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
  const removeRecords = async (store: Store): Promise<unknown> => store.removeSeries(await spentSeries(store, lasting));
  return cleanUpIfLast(caller, { findOthers: handOverToOtherRunners, lasting, removeRecords });
}

function cleanUpIfLast(caller: HandlerCaller, ending: Ending): Promise<void> {
  async function underLock(run: Run): Promise<void> {
    const { store, roster } = run;
    const others = await ending.findOthers(run);
    if (others.length > 0) return warn(`leaves the cleanup to the last of: ${others.join(', ')}`);
    // This claim is removed with the run. If we are killed first, it tells the next runner that the run is half clean.
    if (roster) await claim(store, CLEANING, 0, {});
    debug('cleaning up');
    await callHandlers(store, caller, ending);
  }
  runnerState.cleanups++;
  return withCleanupLock(underLock)
    .finally(() => runnerState.cleanups--)
    .finally(caller.close);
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
async function spentSeries(store: Store, lasting: Set<string>): Promise<Series[]> {
  const all = await store.list();
  const lastingSeries = all.filter(({ id }) => lasting.has(id));
  const lastingKeys = await readKeys(store, lastingSeries);
  for (const id of lasting) {
    // An editor can stay open for so long that the system deletes a lasting key from the temp folder.
    if (lastingKeys.some(({ series }) => series.id === id)) continue;
    lasting.delete(id);
    warnForgotten(id);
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
