// The race for a key. Each caller reads the key's latest attempt, and then takes its value, waits for it, or claims the
// next attempt and makes the value. A takeover after a crash is that last case, and needs no code of its own.

import type { Call } from '../attempts/call.js';
import { claim, nameOwner } from '../attempts/claim.js';
import { beforeRetry } from '../attempts/give-up.js';
import { wallClock } from '../clock.js';
import { debug, type ErrorText, errorFromText, errorToText, OnceError } from '../errors.js';
import { lazy } from '../installations.js';
import type { KeyClaim, KeyRecord, Owner, Value } from '../store/records.js';
import { type Attempt, type Awaitable, latestOf, numberAfter, type Series, type Store } from '../store/store.js';

/** Many workers never have to wait, and their first call is quicker without that code. */
const waiting = lazy<typeof import('../attempts/wait.js')>(() => require('../attempts/wait.js'));

/** What `once`, `sharedValue`, `persist` and `retain` each bring to the race. */
export interface Plan {
  series: Series<'key'>;
  call: Call;
  /** What our claim will say. */
  fields: Omit<KeyClaim, 'order'>;
  /** Checks each attempt that is read. It may throw, or return a damaged attempt as an abandoned one. */
  check(attempt: Attempt<'key'>): Attempt<'key'>;
  /** Judges a value that is older than the call. A value that is refused is made again. */
  accepts(found: Outcome): Awaitable<boolean>;
  /** Makes the value for the attempt with this number. */
  make(number: number): Promise<Value>;
}

/** The value with which a race ends. It has the fields of the claim too if another caller has made it. */
export interface Outcome extends Value, Partial<KeyClaim> {
  /** The number of the attempt that holds the value. */
  number: number;
  /** The other caller that has made it, if we have not. */
  maker?: Owner;
}

/**
 * Wraps an error of the user's function, or of encoding what it returned. Only such an error fails the waiters. After
 * any other, one of them takes over.
 */
export class FunctionThrew extends Error {}

export async function race(store: Store, plan: Plan): Promise<Outcome> {
  const began = wallClock();
  let lastSeen = await readLatest(store, plan);
  const existing = outcomeOf(lastSeen);
  if (existing && (await plan.accepts(existing))) return existing;

  for (;;) {
    // The key is free if it is new, its value was refused, its function threw earlier, or its maker has died.
    const isFree = lastSeen?.state !== 'open';
    const made = isFree && (await claimAndMake(store, plan, lastSeen));
    if (made) return made;

    // Another caller was at work already, or has just beaten us to the claim.
    const rival = isFree ? await readLatest(store, plan) : lastSeen;
    const ended = rival?.state === 'open' ? plan.check(await waiting().waitFor(store, [rival], plan.call)) : rival;
    if (ended?.record?.error) throw failedElsewhere(plan.series, ended.record, ended.record.error);
    const theirs = outcomeOf(ended);
    if (theirs && (isFresh(theirs, began) || (await plan.accepts(theirs)))) return theirs;

    // The rival died, or its value was refused.
    beforeRetry(plan.call);
    lastSeen = ended;
  }
}

/** A value that was made during our call is not judged. But with `persist`, its maker may have fetched an old one. */
function isFresh({ persist, at }: Outcome, callBegan: number): boolean {
  return !persist || at >= callBegan;
}

async function readLatest(store: Store, plan: Plan): Promise<Attempt<'key'> | undefined> {
  const latest = await latestOf(store, plan.series);
  return latest && plan.check(latest);
}

/** Returns nothing unless the attempt has ended with a value. */
function outcomeOf(attempt: Attempt<'key'> | undefined): Outcome | undefined {
  if (attempt?.state !== 'settled' || !attempt.record || attempt.record.error) return undefined;
  return { value: undefined, at: Number.NaN, ...attempt.record, number: attempt.number, maker: attempt.record };
}

/** All who saw the same `latest` ask for the same number, so one of them wins. The others get nothing. */
async function claimAndMake(store: Store, plan: Plan, latest: Attempt | undefined): Promise<Outcome | undefined> {
  const { series, call } = plan;
  const claimed = await claim(store, series, numberAfter(latest), { ...plan.fields, order: await store.order(series) });
  if (!claimed) return undefined;
  if (latest?.state === 'abandoned') debug('took over %s from %s', series.label, nameOwner(latest.record));

  const settle = async (result: Partial<KeyRecord>): Promise<void> =>
    claimed.settle({ order: await store.order(series), ...result });
  try {
    const made = await plan.make(claimed.number);
    await settle(made);
    return { ...made, number: claimed.number };
  } catch (error) {
    // If recording the error fails too, the caller still gets its own error.
    if (error instanceof FunctionThrew) await Promise.allSettled([settle({ error: errorToText(error.cause) })]);
    // If the error was not recorded, this ends the attempt. If it was, the result stays and still counts.
    await claimed.abandon(call.isWithdrawn ? { withdrawn: true } : undefined);
    throw error;
  }
}

function failedElsewhere(series: Series, maker: Owner, error: ErrorText): OnceError {
  const message = `The function for ${series.label} failed in ${nameOwner(maker)}: ${error.message}`;
  return new OnceError('ERR_ONCE_FAILED', `${message}\nA later call will try again.`, { cause: errorFromText(error) });
}
