// `persist`: a shared value of the run, whose maker asks a second store that outlives the run.
import { whileHolding } from '../attempts/claim.js';
import { currentCache } from '../run/current-run.js';
import { hash } from '../store/store.js';
import { type KeyRecord, type Outcome, obtain, type Request } from './race.js';

export function throughCache(request: Request): Request {
  const { series } = request.wait;
  let refused: KeyRecord | undefined;

  // The cache usually holds the very value that was just refused in the run. That one is not judged twice.
  async function accepts(record: KeyRecord): Promise<boolean> {
    if (refused && refused.at === record.at && refused.sum === record.sum) return false;
    if (await request.accepts(record)) return true;
    refused = record;
    return false;
  }

  async function makeAndKeep(number: number): Promise<Outcome> {
    currentCache().erase(series, number);
    const outcome = await request.make(number);
    return 'json' in outcome ? { ...outcome, sum: checksum(JSON.parse(outcome.json)) } : outcome;
  }

  async function askCache(): Promise<Outcome> {
    const inCache = { ...request, accepts, intact, make: makeAndKeep };
    const got = await whileHolding(series, () => obtain(currentCache(), inCache));
    return 'made' in got ? got.made : { json: JSON.stringify(got.found.value), at: got.found.at, sum: got.found.sum };
  }

  return { ...request, accepts, make: askCache };
}

function intact({ error, at, sum, value }: KeyRecord): boolean {
  return Boolean(error) || (typeof at === 'number' && value !== undefined && sum === checksum(value));
}

function checksum(json: unknown): string {
  return hash(JSON.stringify(json));
}
