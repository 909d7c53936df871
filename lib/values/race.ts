// The race for a key: look at its latest attempt, and then take the value, wait for it, or claim the next attempt.
import { OnceError } from '../api.js';
import type { Call } from '../attempts/call.js';
import { claim, nameOwner } from '../attempts/claim.js';
import { waitFor } from '../attempts/wait.js';
import { wallClock } from '../clock.js';
import { debug, type Failure, fromFailure } from '../errors.js';
import {
  type Attempt,
  type Claim,
  type Fields,
  latestOf,
  type Maybe,
  numberAfter,
  type Series,
  type Store,
} from '../store/store.js';
import type { KeyRecord, Outcome, Value } from './record.js';

export interface Request {
  series: Series;
  call: Call;
  /** What the claim and the result say about the key. */
  fields: Partial<KeyRecord>;
  /** Checks an attempt that was read, and returns what it counts as. An open one stays as it is. */
  interpret(attempt: Attempt): Attempt;
  /** Judges a value that was already there. */
  accepts(record: KeyRecord): Maybe<boolean>;
  /** If it throws, the attempt is abandoned and a waiter takes over. */
  make(number: number): Promise<Outcome>;
}

/** Resolves with a value's record, or with this caller's own outcome once that is settled. */
export async function race(store: Store, request: Request): Promise<{ found: Value } | { made: Outcome }> {
  const { series, call, interpret } = request;
  const began = wallClock();
  const look = async (): Promise<Attempt | undefined> => {
    const attempt = await latestOf(store, series);
    return attempt && interpret(attempt);
  };

  let latest = await look();
  const old = resultOf(latest);
  if (old && !old.error && (await request.accepts(old))) return { found: old };

  // If the attempt that we wait for ends without a result, as when its owner is killed, we claim the next.
  for (;;) {
    if (latest?.state !== 'open') {
      const fields = { ...request.fields, order: await store.order(series) };
      const claimed = await claim(store, series, numberAfter(latest), fields);
      if (claimed) {
        if (latest?.state === 'abandoned') debug('took over %s from %s', series.label, nameOwner(latest.record));
        return { made: await make(store, request, claimed) };
      }
      latest = await look();
    }
    if (latest?.state === 'open') latest = interpret(await waitFor(store, [latest], call));
    // What was made during this call is taken as it is. But a `persist` value may be older than its attempt.
    const fresh = resultOf(latest);
    if (fresh?.error) throw failed(series, fresh, fresh.error);
    if (fresh && (!fresh.persist || fresh.at >= began || (await request.accepts(fresh)))) return { found: fresh };
  }
}

function resultOf(attempt?: Attempt): KeyRecord | undefined {
  return attempt?.state === 'settled' ? (attempt.record as KeyRecord) : undefined;
}

async function make(store: Store, request: Request, claimed: Claim): Promise<Outcome> {
  let outcome: Outcome;
  let order: number;
  try {
    outcome = await request.make(claimed.number);
    order = await store.order(request.series);
  } catch (error) {
    await claimed.abandon();
    throw error;
  }
  // The caller's own error matters more than a failure to record it.
  if ('thrown' in outcome)
    await Promise.allSettled([claimed.settle({ order, error: outcome.error, cutShort: outcome.cutShort })]);
  else await claimed.settle({ order, at: outcome.at, sum: outcome.sum, value: outcome.value });
  return outcome;
}

function failed(series: Series, record: Fields, error: Failure): OnceError {
  const message = `The function for ${series.label} failed in ${nameOwner(record)}: ${error.message}`;
  return new OnceError('ERR_ONCE_FAILED', `${message}\nA later call will try again.`, { cause: fromFailure(error) });
}
