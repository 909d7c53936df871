// The race for a key: look at its latest attempt, and then take the value, wait for it, or claim the next attempt.
import { OnceError } from '../api.js';
import type { Call } from '../attempts/call.js';
import { claim, nameOwner, signature } from '../attempts/claim.js';
import { wallClock } from '../clock.js';
import { lazy } from '../copies.js';
import { debug, type Failure, fromFailure } from '../errors.js';
import type { Attempt, Claim, Fields, Maybe, Series, Store } from '../store/store.js';
import type { KeyRecord, Outcome } from './record.js';

const waiting = lazy<typeof import('../attempts/wait.js')>(() => require('../attempts/wait.js'));

export interface Request {
  series: Series;
  call: Call;
  /** What the claim and the result say about the key. */
  fields: Partial<KeyRecord>;
  /** Checks an attempt that was read, and returns what it counts as, if anything. An open one stays as it is. */
  interpret(attempt: Attempt, number: number): Maybe<Attempt | undefined>;
  /** Judges a value that was already there. */
  accepts(record: KeyRecord): Maybe<boolean>;
  /** If it throws, the attempt is abandoned and a waiter takes over. */
  make(number: number): Promise<Outcome>;
}

/** Resolves with a value's record, or with this caller's own outcome once that is settled. */
export async function race(store: Store, request: Request): Promise<{ found: KeyRecord } | { made: Outcome }> {
  const { series, call, interpret } = request;
  const began = wallClock();
  let count = 0;
  let latest: Attempt | undefined;
  const look = async (): Promise<void> => {
    count = await store.count(series);
    latest = count > 0 ? await interpret(await store.read(series, count - 1), count - 1) : undefined;
  };
  const result = (): KeyRecord | undefined => (latest?.state === 'settled' ? (latest.record as KeyRecord) : undefined);

  await look();
  const old = result();
  if (old && !old.error && (await request.accepts(old))) return { found: old };

  call.holders = async () => (latest ? [latest.record] : []);
  // If the attempt that we wait for ends without a result, as when its owner is killed, the next round takes over.
  for (;;) {
    if (latest?.state !== 'open') {
      const fields = { ...signature(), ...request.fields };
      const claimed = await claim(store, series, count, { ...fields, order: await store.order(series) });
      if (claimed) {
        if (latest?.state === 'abandoned') debug('took over %s from %s', series.label, nameOwner(latest.record));
        return { made: await make(store, request, claimed, fields) };
      }
      await look();
    }
    if (latest?.state === 'open')
      latest = await interpret(await waiting().waitFor(store, [[series, count - 1]], call), count - 1);
    // What was made during this call is taken as it is. But a `persist` value may be older than its attempt.
    const fresh = result();
    if (fresh?.error) throw failed(series, fresh, fresh.error);
    if (fresh && (!fresh.persist || fresh.at >= began || (await request.accepts(fresh)))) return { found: fresh };
  }
}

async function make(store: Store, request: Request, claimed: Claim, fields: Fields): Promise<Outcome> {
  let outcome: Outcome;
  let order: number;
  try {
    outcome = await request.make(claimed.number);
    order = await store.order(request.series);
  } catch (error) {
    await claimed.abandon();
    throw error;
  }
  if ('thrown' in outcome) {
    const { error, cutShort } = outcome;
    // The caller's own error matters more than a failure to record it.
    await Promise.allSettled([claimed.settle(JSON.stringify({ ...fields, order, error, cutShort }))]);
  } else {
    const head = JSON.stringify({ ...fields, order, at: outcome.at, sum: outcome.sum });
    await claimed.settle(`${head.slice(0, -1)},"value":${outcome.json}}`);
  }
  return outcome;
}

function failed(series: Series, record: Fields, error: Failure): OnceError {
  const message = `The function for ${series.label} failed in ${nameOwner(record)}: ${error.message}`;
  return new OnceError('ERR_ONCE_FAILED', `${message}\nA later call will try again.`, { cause: fromFailure(error) });
}
