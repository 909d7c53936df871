// What an attempt at a key records, and the race for it: look, claim or wait, and take over.

import { claim, signature } from '../attempts/claim.js';
import { nameOwner, type Wait, waitFor } from '../attempts/wait.js';
import { debug, type Failure, fromFailure, invalidArgument, OnceError } from '../errors.js';
import type { Key } from '../run/keys.js';
import { type Attempt, type Claim, damaged, type Fields, type Series, type Store } from '../store/store.js';
import { decode } from './codec.js';

export type Form = 'once(key)' | 'once(key, action)' | 'sharedValue';

/** The claim on a key has the first three fields. Its result has `value` or `error` too. */
export interface KeyRecord extends Fields {
  key: Key;
  form: Form;
  order: number;
  /** When the value was made, by the wall clock. */
  at: number;
  /** Only for a kept value: the checksum of its JSON. */
  sum?: string;
  /** As JSON has it: `valueIn` makes a caller's copy. */
  value?: unknown;
  error?: Failure;
}

/** What a maker brings back. If it throws instead, the attempt is abandoned and a waiter takes over. */
export type Outcome = { json: string; at: number; sum?: string } | { thrown: unknown; error: Failure };

export interface Request {
  key: Key;
  form: Form;
  wait: Wait;
  /** Judges a value that was already there. */
  accepts(record: KeyRecord): boolean | Promise<boolean>;
  /** A result that fails this is treated as if its maker had died. */
  intact?(record: KeyRecord): boolean;
  make(number: number): Promise<Outcome>;
}

/** Resolves with a value's record, or with this caller's own outcome once that is settled. */
export async function obtain(store: Store, request: Request): Promise<{ found: KeyRecord } | { made: Outcome }> {
  const { key, form, intact, wait } = request;
  const { series } = wait;
  let count = 0;
  let latest: Attempt | undefined;
  const look = async (): Promise<void> => {
    count = await store.count(series);
    latest = count > 0 ? await store.read(series, count - 1) : undefined;
    if (latest && !intact) checkForm(series, latest.record, form);
  };
  const result = (): KeyRecord | undefined => {
    const record = latest?.state === 'settled' ? (latest.record as KeyRecord) : undefined;
    if (!record || intact?.(record) === false) return undefined;
    if (!('value' in record || record.error)) throw damaged(series);
    return record;
  };

  await look();
  const old = result();
  if (old && !old.error && (await request.accepts(old))) return { found: old };

  wait.holders = async () => (latest ? [latest.record] : []);
  for (;;) {
    if (latest?.state !== 'open') {
      const fields = { ...signature(), key, form };
      const claimed = await claim(store, series, count, { ...fields, order: await store.order(series) });
      if (claimed) {
        if (latest?.state === 'abandoned') debug('took over %s from %s', series.label, nameOwner(latest.record));
        return { made: await make(store, request, claimed, fields) };
      }
      await look();
    }
    if (latest?.state === 'open') latest = await waitFor(store, [[series, count - 1]], wait);
    // Whatever ended while this call was under way is taken as it is.
    const fresh = result();
    if (fresh?.error) throw failed(series, fresh, fresh.error);
    if (fresh) return { found: fresh };
  }
}

async function make(store: Store, request: Request, claimed: Claim, fields: Fields): Promise<Outcome> {
  let outcome: Outcome;
  let order: number;
  try {
    outcome = await request.make(claimed.number);
    order = await store.order(request.wait.series);
  } catch (error) {
    await claimed.abandon();
    throw error;
  }
  if ('thrown' in outcome) {
    // The caller's own error matters more than a failure to record it.
    await Promise.allSettled([claimed.settle(JSON.stringify({ ...fields, order, error: outcome.error }))]);
  } else {
    const head = JSON.stringify({ ...fields, order, at: outcome.at, sum: outcome.sum });
    await claimed.settle(`${head.slice(0, -1)},"value":${outcome.json}}`);
  }
  return outcome;
}

export function checkForm(series: Series, record: Fields, form: Form): void {
  if (record.form === form) return;
  if (typeof record.form !== 'string') throw damaged(series);
  throw invalidArgument(`This run has used ${series.label} with ${record.form}, so ${form} needs a key of its own.`);
}

export function valueIn<T>(series: Series, json: unknown): T {
  try {
    return decode(json) as T;
  } catch {
    throw damaged(series);
  }
}

function failed(series: Series, record: Fields, error: Failure): OnceError {
  const message = `The function for ${series.label} failed in ${nameOwner(record)}: ${error.message}`;
  return new OnceError('ERR_ONCE_FAILED', `${message}\nA later call will try again.`, { cause: fromFailure(error) });
}
