// The ways in which a run ends.

import { claimFirst } from '../attempts/claim.js';
import { debug, invalidArgument, OnceError, warn } from '../errors.js';
import type { Run } from '../run/current-run.js';
import type { Key } from '../run/keys.js';
import { matchedName } from '../run/matching.js';
import { isPlaywrightChild } from '../run/runner.js';
import { warnForgotten } from '../store/errors.js';
import { isKind, type Series, THE_RUN } from '../store/series.js';
import type { Store } from '../store/store.js';
import { callHandlers } from './call-handlers.js';
import { cleanups, noteRunEnded } from './exit-warning.js';
import { localHandlers, prepareForAnotherRun } from './handlers.js';
import type { HandlerCaller } from './locate.js';
import { latestOfKeys, recordedHandlers } from './read-run.js';
import { CLEANING, CLEANUP_LOCK, leave, otherRunners, type Shard, withCleanupLock } from './roster.js';

export async function cleanup(caller: HandlerCaller, shard?: Shard | null): Promise<void> {
  if (isPlaywrightChild()) {
    const problem = 'cleanup() in a worker would remove what the other workers still use';
    const fix = 'In afterAll, use `retain` and `release`. Or call onCleanup at the top level of the file.';
    throw new OnceError('ERR_ONCE_CLEANUP', `${problem}. ${fix}`);
  }
  // Jest passes its own config, whose `shard` has other fields.
  if (shard?.total === undefined) return endRun(caller);
  const { current, total } = shard;
  if ([current, total].every(Number.isInteger) && current >= 1 && current <= total) return endRun(caller, shard);
  throw invalidArgument('For cleanup(), `shard` must have whole numbers, with `current` from 1 to `total`.');
}

/**
 * The runner is done. It cleans up everything, unless the run is named and others have yet to finish. After a failed
 * global setup the app may not be up, so in a named run, the handlers of others are then left to the next runner.
 */
export async function endRun(caller: HandlerCaller, shard?: Shard | null, setupFailed = false): Promise<void> {
  try {
    await cleanUpIfLast(caller, async (run) => {
      const others = await leave(run, shard);
      const lacksOne = setupFailed && run.roster && (await lacksHandlers(run.store));
      return lacksOne ? [...others, 'a runner that gets past its global setup'] : others;
    });
  } finally {
    noteRunEnded();
    prepareForAnotherRun();
  }
}

/** One of many runs is done, as in UI mode. The runner stays signed in, and the keys with ids in `lasting` stay. */
export function endOneOfManyRuns(caller: HandlerCaller, lasting: Set<string>): Promise<void> {
  if (lasting.size === 0) noteRunEnded();
  return cleanUpIfLast(caller, otherRunners, lasting);
}

/** Names the runners that the cleanup must be left to. */
type FindOthers = (run: Run) => Promise<string[]>;

async function cleanUpIfLast(caller: HandlerCaller, findOthers: FindOthers, lasting?: Set<string>): Promise<void> {
  cleanups.running++;
  try {
    await withCleanupLock(async (run) => {
      const { store, roster } = run;
      const others = await findOthers(run);
      if (others.length > 0) return warn(`leaves the cleanup to the last of: ${others.join(', ')}`);
      if (roster) await claimFirst(store, CLEANING);
      debug('cleaning up');
      const error = await callHandlers(store, caller, lasting ?? new Set());
      await store.remove(lasting && (await spentSeries(store, lasting)));
      if (error) throw error;
    });
  } finally {
    cleanups.running--;
    caller.close();
  }
}

async function lacksHandlers(store: Store): Promise<boolean> {
  const recorded = await recordedHandlers(store, await store.list(), () => {});
  return [...recorded.values()].some(({ id }) => !localHandlers.has(id));
}

/** What goes between two runs. Locks hold nothing stale, and a handler stays known if a lasting key will need it. */
async function spentSeries(store: Store, lasting: Set<string>): Promise<Series[]> {
  const all = await store.list();
  const stillThere = all.filter(({ id }) => lasting.has(id));
  const keys = await latestOfKeys(store, stillThere);
  for (const id of lasting) {
    const isThere = keys.some(({ series }) => series.id === id);
    if (!isThere && lasting.delete(id)) warnForgotten({ ...THE_RUN, id });
  }
  // What belongs to a key has the same digits in its id.
  const needed = new Set(all.map(({ id }) => id).filter((id) => lasting.has(`key-${id.split('-')[1]}`)));
  for (const [{ id }, handler] of await recordedHandlers(store, all, () => {})) {
    if (keys.some(({ record }) => matchedName(handler, record.key as Key) !== undefined)) needed.add(id);
  }
  return all.filter(
    (one) => !isKind(one, 'lock', 'pool', 'runnerHandler') && one.id !== CLEANUP_LOCK.id && !needed.has(one.id),
  );
}
