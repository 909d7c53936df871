// The three ways in which a run ends.
import { OnceError } from '../api.js';
import { mark } from '../attempts/claim.js';
import { debug, invalidArgument, warn } from '../errors.js';
import type { Run } from '../run/current-run.js';
import type { Key } from '../run/keys.js';
import { isPlaywrightChild } from '../run/runner.js';
import { isKind, type Series, type Store, THE_RUN, warnForgotten } from '../store/store.js';
import { callHandlers } from './call-handlers.js';
import { asCleanup, noteRunEnded } from './exit-warning.js';
import { allowReplacements, localHandlers, matchedName, readHandler } from './handlers.js';
import type { Suite } from './reach.js';
import { CLEANING, inTurn, leave, otherRunners, type Shard } from './runners.js';

export async function cleanup(suite: Suite, shard?: Shard | null): Promise<void> {
  if (isPlaywrightChild()) {
    const problem = 'cleanup() in a worker would remove what the other workers still use';
    const fix =
      'In afterAll, use `retain` and `release`. Or call onCleanup(key, handler) at the top level of the file.';
    throw new OnceError('ERR_ONCE_CLEANUP', `${problem}. ${fix}`);
  }
  await endRun(suite, checkShard(shard));
}

function checkShard(shard?: Shard | null): Shard | undefined {
  // Jest passes its own config, whose `shard` has other fields.
  if (shard?.total === undefined) return undefined;
  const { current, total } = shard;
  if (Number.isInteger(current) && Number.isInteger(total) && current >= 1 && current <= total) return shard;
  throw invalidArgument('For cleanup(), `shard` must have whole numbers, with `current` from 1 to `total`.');
}

/** The runner is done. It cleans up everything, unless the run is named and others have yet to finish. */
export function endRun(suite: Suite, shard?: Shard): Promise<void> {
  return endForGood(suite, (run) => leave(run, shard));
}

/** The same, but the app may not be up. So in a named run, the handlers of others are left to the next runner. */
export function endAfterFailedSetup(suite: Suite, shard?: Shard): Promise<void> {
  return endForGood(suite, async (run) => {
    const others = await leave(run, shard);
    if (run.roster && (await lacksHandlers(run.store))) others.push('a runner that gets past its global setup');
    return others;
  });
}

/** One of many runs is done, as in UI mode. The runner stays signed in, and the keys with ids in `lasting` stay. */
export function endOneOfManyRuns(suite: Suite, lasting: Set<string>): Promise<void> {
  return cleanUpIfLast(suite, otherRunners, lasting, async (store) => store.remove(await spentSeries(store, lasting)));
}

async function endForGood(suite: Suite, findOthers: (run: Run) => Promise<string[]>): Promise<void> {
  try {
    await cleanUpIfLast(suite, findOthers, new Set(), async (store) => store.remove());
  } finally {
    noteRunEnded();
    allowReplacements();
  }
}

function cleanUpIfLast(
  suite: Suite,
  findOthers: (run: Run) => Promise<string[]>,
  lasting: Set<string>,
  remove: (store: Store) => Promise<void>,
): Promise<void> {
  const cleanUp = async (run: Run): Promise<void> => {
    const others = await findOthers(run);
    if (others.length > 0) return warn(`leaves the cleanup to the last of: ${others.join(', ')}`);
    if (run.roster) await mark(run.store, CLEANING);
    debug('cleaning up');
    const error = await callHandlers(run.store, suite, lasting);
    await remove(run.store);
    if (error) throw error;
  };
  return asCleanup(() => inTurn(cleanUp).finally(suite.close));
}

async function lacksHandlers(store: Store): Promise<boolean> {
  for (const series of await store.list()) {
    const handler = isKind(series, 'handler') && (await readHandler(store, series));
    if (handler && !localHandlers.has(handler.id)) return true;
  }
  return false;
}

/** What goes between two runs. Locks hold nothing stale, and a handler stays known if a lasting key will need it. */
async function spentSeries(store: Store, lasting: Set<string>): Promise<Series[]> {
  const all = await store.list();
  const keys = await lastingKeys(store, all, lasting);
  const spent: Series[] = [];
  for (const series of all) {
    if (isKind(series, 'handler')) {
      const handler = await readHandler(store, series);
      if (!handler || keys.every((key) => matchedName(handler, key) === undefined)) spent.push(series);
    } else if (isKind(series, 'key', 'users', 'receipt') && !lasting.has(series.id.replace('users', 'key')))
      spent.push(series);
  }
  return [...spent, CLEANING];
}

/** Drops from `lasting` those that the system has deleted. */
async function lastingKeys(store: Store, all: Series[], lasting: Set<string>): Promise<Key[]> {
  const keys: Key[] = [];
  for (const id of lasting) {
    const series = all.find((one) => one.id === id);
    if (series) {
      const { key } = (await store.read(series, (await store.count(series)) - 1)).record;
      if (key) keys.push(key as Key);
    } else {
      warnForgotten({ ...THE_RUN, id });
      lasting.delete(id);
    }
  }
  return keys;
}
