// `persist`: a shared value of the run, whose maker runs a second race in a store that outlives the run.
import path from 'node:path';
import { whileHolding } from '../attempts/deadlocks.js';
import { warnOnce } from '../errors.js';
import { type Key, seriesOfKey, toKey } from '../run/keys.js';
import { configPackage, configPath, projectRoot } from '../run/root.js';
import { isPlaywrightChild, runner } from '../run/runner.js';
import { openPersisted } from '../store/files/folders.js';
import { hash } from '../store/series.js';
import type { Attempt } from '../store/store.js';
import type { KeyRecord, Value } from './checks.js';
import { type Plan, type Result, race } from './race.js';

let chosen: string | undefined;

/** By default, values live in the config's package and count their paths from it. */
function findCache(name: string): { folder: string; key: Key } {
  chosen ??= process.env.WORKER_ONCE_CACHE_DIR ?? '';
  const root = (chosen ? undefined : configPackage()) ?? projectRoot();
  if (!chosen && isPlaywrightChild() && !configPath()) {
    warnOnce(`keeps \`persist\` values in ${root}, as it cannot find the config. Import worker-once in the config.`);
  }
  const folder = path.resolve(runner.cwd, chosen || path.join(root, 'node_modules', '.cache', 'worker-once'));
  return { folder, key: toKey(name, root) };
}

/** `name` is the key as the user gave it. */
export function persisted(plan: Plan, name: string): Plan {
  const { call } = plan;
  let refused: KeyRecord | undefined;

  // The second store usually holds the very value that was just refused in the run. That one is not judged twice.
  async function accepts(record: Result): Promise<boolean> {
    if (refused && refused.at === record.at && refused.sum === record.sum) return false;
    try {
      const accepted = await plan.accepts(record);
      if (!accepted) refused = record;
      return accepted;
    } catch (error) {
      const problem = `\`valid\` threw for ${call.series.label}, so the kept value stays and later runs may fail too`;
      warnOnce(
        `${problem}. Let \`valid\` return false for a bad value, or delete the folder ${findCache(name).folder}`,
      );
      throw error;
    }
  }

  async function make(): Promise<Value> {
    const { folder, key } = findCache(name);
    const store = openPersisted(folder);
    const series = seriesOfKey('key', key);
    const replace = async (number: number): Promise<Value> => {
      store.erase(series, number);
      const made = await plan.make(number);
      return { ...made, sum: checksum(made.value) };
    };
    const fields = { key, form: plan.fields.form };
    const second = { series, call, fields, accepts, interpret: dropIfDamaged, make: replace };
    return whileHolding(call.series, () => race(store, second));
  }

  return { ...plan, fields: { ...plan.fields, persist: true }, accepts, make };
}

function dropIfDamaged(attempt: Attempt): Attempt {
  const { error, at, sum, value } = attempt.record;
  if (attempt.state !== 'settled' || error) return attempt;
  const whole = typeof at === 'number' && value !== undefined && sum === checksum(value);
  return whole ? attempt : { ...attempt, state: 'abandoned' };
}

function checksum(json: unknown): string {
  return hash(JSON.stringify(json));
}
