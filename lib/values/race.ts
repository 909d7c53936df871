// The race for a key: look at its latest attempt, and then take the value, wait for it, or claim the next attempt.

import type { Call } from '../attempts/call.js';
import { claim, nameOwner, orAbandon } from '../attempts/claim.js';
import { beforeRetry } from '../attempts/give-up.js';
import { waitFor } from '../attempts/wait.js';
import { wallClock } from '../clock.js';
import { debug, type ErrorText, errorFromText, errorToText, OnceError } from '../errors.js';
import type { Series } from '../store/series.js';
import { type Attempt, type Awaitable, type Claim, latestOf, numberAfter, type Store } from '../store/store.js';
import type { KeyRecord, Value } from './checks.js';

/** Wraps what the user's function threw, which alone is passed on to those who wait. */
export class FunctionThrew extends Error {}

/** A settled attempt. */
export type Result = KeyRecord & { number: number };

export interface Plan {
  series: Series;
  call: Call;
  /** What the claim and the result say about the key. */
  fields: Partial<KeyRecord>;
  /** Checks an attempt that was read, and returns what it counts as. An open one stays as it is. */
  interpret(attempt: Attempt): Attempt;
  /** Judges a value that was already there. */
  accepts(result: Result): Awaitable<boolean>;
  /** If it throws anything but `Thrown`, the attempt is abandoned and a waiter takes over. */
  make(number: number): Promise<Value>;
}

/** Resolves with the value, its attempt's number, and whether this caller made it. */
export async function race(store: Store, plan: Plan): Promise<Value & { number: number; made?: true }> {
  const { series, call, interpret } = plan;
  const began = wallClock();
  const look = async (): Promise<Attempt | undefined> => {
    const attempt = await latestOf(store, series);
    return attempt && interpret(attempt);
  };

  let latest = await look();
  const old = resultOf(latest);
  if (old && !old.error && (await plan.accepts(old))) return old;

  // If the attempt that we wait for ends without a result, as when its owner is killed, we claim the next.
  for (;;) {
    if (latest?.state !== 'open') {
      const fields = { ...plan.fields, order: await store.order(series) };
      const claimed = await claim(store, series, numberAfter(latest), fields);
      if (claimed) {
        if (latest?.state === 'abandoned') debug('took over %s from %s', series.label, nameOwner(latest.record));
        const value = await orAbandon(claimed, () => make(store, plan, claimed));
        return { ...value, number: claimed.number, made: true };
      }
      latest = await look();
    }
    if (latest?.state === 'open') latest = interpret(await waitFor(store, [latest], call));
    // What was made during this call is taken as it is. But a `persist` value may be older than its attempt.
    const fresh = resultOf(latest);
    if (fresh?.error) throw failed(series, fresh, fresh.error);
    if (fresh && (!fresh.persist || fresh.at >= began || (await plan.accepts(fresh)))) return fresh;
    beforeRetry(call);
  }
}

function resultOf(attempt?: Attempt): Result | undefined {
  // The spread comes last: V8 is slow to add a field to a fresh copy.
  return attempt?.state === 'settled' ? { number: attempt.number, ...(attempt.record as KeyRecord) } : undefined;
}

async function make(store: Store, { make, series, call }: Plan, claimed: Claim): Promise<Value> {
  const settle = async (result: object): Promise<void> =>
    claimed.settle({ order: await store.order(series), ...result });
  const { value, at, sum } = await make(claimed.number).catch(async (error) => {
    // The caller's own error matters more than a failure to record it.
    if (error instanceof FunctionThrew) await Promise.allSettled([settle({ error: errorToText(error.cause) })]);
    else if (call.test?.wasSkipped()) await claimed.abandon({ skipped: true });
    throw error;
  });
  await settle({ at, sum, value });
  return { value, at, sum };
}

function failed(series: Series, record: KeyRecord, error: ErrorText): OnceError {
  const message = `The function for ${series.label} failed in ${nameOwner(record)}: ${error.message}`;
  return new OnceError('ERR_ONCE_FAILED', `${message}\nA later call will try again.`, { cause: errorFromText(error) });
}
