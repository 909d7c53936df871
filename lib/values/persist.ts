// `persist`: a shared value of the run, whose maker runs a second race in a store that outlives the run.
import path from 'node:path';
import { whileHolding } from '../attempts/deadlock.js';
import { projectRoot } from '../run/root.js';
import { runner } from '../run/runner.js';
import type { FileStore } from '../store/files/file-store.js';
import { openPersisted } from '../store/files/persisted.js';
import { type Attempt, hash } from '../store/store.js';
import { type Request, race } from './race.js';
import type { KeyRecord, Outcome } from './record.js';

let store: FileStore | undefined;

function persistedStore(): FileStore {
  const fallback = path.join(projectRoot(), 'node_modules', '.cache', 'worker-once');
  store ??= openPersisted(path.resolve(runner.cwd, process.env.WORKER_ONCE_CACHE_DIR || fallback));
  return store;
}

export function persisted(request: Request): Request {
  const { series } = request.wait;
  const { key, form } = request.fields;
  let refused: KeyRecord | undefined;

  // The second store usually holds the very value that was just refused in the run. That one is not judged twice.
  async function accepts(record: KeyRecord): Promise<boolean> {
    if (refused && refused.at === record.at && refused.sum === record.sum) return false;
    if (await request.accepts(record)) return true;
    refused = record;
    return false;
  }

  async function replace(number: number): Promise<Outcome> {
    persistedStore().erase(series, number);
    const outcome = await request.make(number);
    return 'json' in outcome ? { ...outcome, sum: checksum(JSON.parse(outcome.json)) } : outcome;
  }

  async function make(): Promise<Outcome> {
    const second = { ...request, fields: { key, form }, accepts, interpret: dropIfDamaged, make: replace };
    const got = await whileHolding(series, () => race(persistedStore(), second));
    return 'made' in got ? got.made : { json: JSON.stringify(got.found.value), at: got.found.at, sum: got.found.sum };
  }

  return { ...request, fields: { ...request.fields, persist: true }, accepts, make };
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
