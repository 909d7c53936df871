// Ending a run.

import { mark } from '../attempts/claim.js';
import { debug, invalidArgument, OnceError, toFailure, warn } from '../errors.js';
import type { Run } from '../run/current-run.js';
import type { Key } from '../run/keys.js';
import { role } from '../run/runner.js';
import { isKind, type Series, type Store } from '../store/store.js';
import { type CallElsewhere, type Problem, readHandler, undo } from './call-handlers.js';
import { asCleanup } from './exit-warning.js';
import { localHandlers, matches, recordHandlers } from './handlers.js';
import { inTurn, type Shard, signOut, stillToFinish, UNDOING } from './runners.js';

/**
 * Calls each handler once for each matching value, last made first, and then removes the run. It is for when the
 * workers are done, and is refused inside a Playwright worker. In a named run, only the last runner does the work.
 *
 * A handler that fails does not stop the others: the call then rejects with `ERR_ONCE_CLEANUP` and all the errors.
 */
export async function cleanup(config?: { shard?: { current: number; total: number } | null }): Promise<void> {
  if (role === 'playwright-worker' || role === 'playwright-loader') {
    const problem = 'cleanup() in a worker would remove what the other workers still use';
    const mend = 'Declare onCleanup(key, handler) at the top level of the file instead of calling it in afterAll.';
    throw new OnceError('ERR_ONCE_CLEANUP', `${problem}. ${mend}`);
  }
  await endRun({ shard: checkShard(config?.shard) });
}

function checkShard(shard?: Shard | null): Shard | undefined {
  // Jest passes its own config, whose `shard` has other fields.
  if (shard?.total === undefined) return undefined;
  const { current, total } = shard;
  if (Number.isInteger(current) && Number.isInteger(total) && current >= 1 && current <= total) return shard;
  throw invalidArgument('For cleanup(), `shard` must have whole numbers, with `current` from 1 to `total`.');
}

export interface Ending {
  shard?: Shard | null;
  /** Given between the runs of one runner, which stays signed in: the ids of the keys that last. */
  spared?: Set<string>;
  elsewhere?: CallElsewhere;
  /** The runner has loaded no spec file. */
  setupFailed?: boolean;
}

export function endRun(ending: Ending): Promise<void> {
  const { spared, elsewhere } = ending;
  const undoAndRemove = async (run: Run): Promise<void> => {
    const { store, roster } = run;
    if (roster) {
      const others = await leave(run, roster, ending);
      if (others.length > 0) return warn(`leaves the cleanup to the last of: ${others.join(', ')}`);
      await mark(store, UNDOING);
    }
    debug('cleaning up');
    const problems = await undo(store, spared ?? new Set(), elsewhere);
    await store.remove(spared && [...(await spentSeries(store, spared)), UNDOING]);
    if (problems.length > 0) throw cleanupError(problems);
  };
  return asCleanup(() => inTurn(undoAndRemove));
}

/** Signs out of a named run, and names those to whom its cleanup is left. */
async function leave({ store, folder }: Run, roster: Store, { shard, spared, setupFailed }: Ending): Promise<string[]> {
  // On files, the other shards may be on other machines, where we would never hear of them.
  const counted = (!folder && shard) || undefined;
  await recordHandlers(store);
  if (!spared) await signOut(roster, counted);
  const others = await stillToFinish(roster, counted);
  const lacks = (series: Series): boolean => isKind(series, 'handler') && !localHandlers.has(series.id);
  if (setupFailed && (await store.list()).some(lacks)) others.push('a runner that gets past its global setup');
  return others;
}

function cleanupError(problems: Problem[]): OnceError {
  const cause = new AggregateError(problems.map(({ error }) => error));
  // Reporters print a cause's stack, but not the errors inside it.
  cause.stack = problems.map(({ error, summary }) => toFailure(error).stack ?? summary).join('\n');
  const list = problems.map(({ summary }) => `\n- ${summary}`).join('');
  return new OnceError('ERR_ONCE_CLEANUP', `The cleanup could not undo everything:${list}`, { cause });
}

/** What goes between two runs. Locks hold nothing stale, and a handler stays known if a spared key will need it. */
async function spentSeries(store: Store, spared: Set<string>): Promise<Series[]> {
  const keys: Key[] = [];
  const spent: Series[] = [];
  const all = await store.list();
  for (const series of all) if (spared.has(series.id)) keys.push((await store.read(series, 0)).record.key as Key);
  for (const series of all) {
    if (spared.has(series.id) || !isKind(series, 'key', 'handler', 'receipt')) continue;
    const handler = isKind(series, 'handler') && (await readHandler(store, series));
    if (!handler || !keys.some((key) => matches(handler.declaration, key))) spent.push(series);
  }
  return spent;
}
