// Implements `persist`. The value is shared in the run as usual, but its maker first runs a second race, in a cache
// that outlives the run. So the user's function runs only if the cache has no value that the caller accepts.
import path from 'node:path';
import { whileHolding } from '../attempts/deadlocks.js';
import { seriesOfKey, toKey } from '../run/keys.js';
import { homeFolder, projectRoot } from '../run/root.js';
import { runner } from '../run/runner.js';
import { openCache } from '../store/files/folders.js';
import type { Value } from '../store/records.js';
import { hash } from '../store/series.js';
import type { Attempt } from '../store/store.js';
import { type Outcome, type Plan, race } from './race.js';

/** WORKER_ONCE_CACHE_DIR, as it was at the first use. */
let chosenFolder: string | undefined;

/** By default, the cache lies in the config's package, and a path key counts from that package. */
function findCache(): { folder: string; root: string } {
  chosenFolder ??= process.env.WORKER_ONCE_CACHE_DIR ?? '';
  if (chosenFolder) return { folder: path.resolve(runner.cwd, chosenFolder), root: projectRoot() };
  const root = homeFolder();
  return { folder: path.join(root, 'node_modules', '.cache', 'worker-once'), root };
}

/** `givenKey` is the key as the user gave it, since a path may count from another root in the cache than in the run. */
export function withCache(plan: Plan, givenKey: unknown): Plan {
  const { call } = plan;
  let refused: Value | undefined;

  // The cache usually holds the very value that was just refused in the run, and `valid` is not asked about it again.
  async function accepts(found: Outcome): Promise<boolean> {
    if (refused && refused.at === found.at && refused.sum === found.sum) return false;
    const isAccepted = await plan.accepts(found);
    if (!isAccepted) refused = found;
    return isAccepted;
  }

  async function raceInCache(): Promise<Value> {
    const { folder, root } = findCache();
    const cache = openCache(folder);
    const key = toKey(givenKey, root);
    const series = seriesOfKey('key', key);
    const make = async (number: number): Promise<Value> => {
      // Old values are often credentials, and nobody reads them once a later attempt exists.
      cache.eraseResults(series, number);
      const made = await plan.make(number);
      return { ...made, sum: checksumOf(made.value) };
    };
    const fields = { key, form: plan.fields.form, home: plan.fields.home };
    const planInCache = { series, call, fields, check: dropIfDamaged, accepts, make };
    const { value, at, sum } = await whileHolding(call.series, () => race(cache, planInCache));
    return { value, at, sum };
  }

  return { ...plan, fields: { ...plan.fields, persist: true }, accepts, make: raceInCache };
}

/** A damaged value in the cache counts as abandoned, so it is made again. In a run it would be an error. */
function dropIfDamaged(attempt: Attempt<'key'>): Attempt<'key'> {
  if (attempt.state !== 'settled' || !attempt.record || attempt.record.error) return attempt;
  const { at, sum, value } = attempt.record;
  const isWhole = typeof at === 'number' && value !== undefined && sum === checksumOf(value);
  return isWhole ? attempt : { ...attempt, state: 'abandoned' };
}

function checksumOf(json: unknown): string {
  return hash(JSON.stringify(json));
}
