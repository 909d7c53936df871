// The verbs that run a function once for a key.
import type { ValueOptions, WaitOptions } from '../arguments.js';
import { checkFunction, checkOptions, VALUE_RULES } from '../arguments.js';
import { mark, refuseDeadlock, whileHolding } from '../attempts/claim.js';
import { wallClock } from '../clock.js';
import { debug, toFailure } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import type { Key } from '../run/keys.js';
import { quote, toKey } from '../run/keys.js';
import { type Series, seriesOf } from '../store/store.js';
import { encode } from './codec.js';
import { throughCache } from './persist.js';
import { checkForm, type Form, type KeyRecord, type Outcome, obtain, type Request, valueIn } from './race.js';

/** Augment this to give keys a type: `declare module 'worker-once' { interface SharedValues { userId: string } }` */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be augmented
export interface SharedValues {}

declare const other: unique symbol;
/** A key that `SharedValues` does not name fails this constraint, and is then inferred as the whole of it. */
export type AnyKey = keyof SharedValues | typeof other;
export type KeyArgument<K> = Exclude<K, symbol> | (string & {});
export type ValueOf<K, T> = typeof other extends K ? T : SharedValues[K & keyof SharedValues];

/**
 * True for exactly one call in the run. The others get false at once: **they do not wait**, and the key is spent even
 * if the winner then fails. For anything that a test depends on, pass an action.
 */
export function once(key: string): Promise<boolean>;
/**
 * Runs `action` once in the run, and returns to nobody before it has finished. True for the caller that ran it.
 *
 * If it throws, its caller gets that error, those waiting get `ERR_ONCE_FAILED`, and a later call tries again. If its
 * process dies, one waiter runs it again. Asking for the key inside its own action is `ERR_ONCE_DEADLOCK`.
 */
export function once(key: string, action: () => unknown, options?: WaitOptions): Promise<boolean>;
export async function once(name: string, ...rest: [(() => unknown)?, WaitOptions?]): Promise<boolean> {
  const key = toKey(name);
  const series = keySeries(key);
  if (rest.length === 0) return firstToAsk(key, series);
  const [action, options = {}] = rest;
  checkFunction(series.label, 'action', action);
  checkOptions(series.label, options);
  const create = async (): Promise<void> => void (await action?.());
  return (await share(key, series, 'once(key, action)', create, options)).made;
}

/** As for any other key, with the type that `SharedValues` gives this one. */
export function sharedValue<K extends keyof SharedValues>(
  key: K,
  create: () => SharedValues[K] | Promise<SharedValues[K]>,
  options?: ValueOptions<SharedValues[K]>,
): Promise<SharedValues[K]>;
/**
 * Runs `create` once in the run, and gives every caller its own copy of the value. It waits and fails as
 * `once(key, action)` does. A value that would not come back equal is `ERR_ONCE_UNSHAREABLE`.
 */
export function sharedValue<T, K extends AnyKey = AnyKey>(
  key: KeyArgument<K>,
  create: () => ValueOf<K, T> | Promise<ValueOf<K, T>>,
  options?: ValueOptions<ValueOf<K, T>>,
): Promise<ValueOf<K, T>>;
export async function sharedValue<T>(key: string, create: () => unknown, options: ValueOptions<T> = {}): Promise<T> {
  const checked = toKey(key);
  const series = keySeries(checked);
  checkFunction(series.label, 'create', create);
  checkOptions(series.label, options, VALUE_RULES);
  return valueIn(series, (await share(checked, series, 'sharedValue', create, options)).json);
}

function keySeries(key: Key): Series {
  return seriesOf('key', [key.name, key.isPath], `the key ${quote(key)}`);
}

async function firstToAsk(key: Key, series: Series): Promise<boolean> {
  const { store } = currentRun();
  const first = await mark(store, series, { key, form: 'once(key)', order: await store.order(series) });
  if (first) debug('claimed %s', series.label);
  else checkForm(series, (await store.read(series, 0)).record, 'once(key)');
  return first;
}

async function share<T>(
  key: Key,
  series: Series,
  form: Form,
  create: () => unknown,
  { valid, ttl, persist, timeout, signal }: ValueOptions<T>,
): Promise<{ made: boolean; json: unknown }> {
  signal?.throwIfAborted();
  refuseDeadlock(series);
  const accepts = (record: KeyRecord): boolean | Promise<boolean> => {
    if (ttl !== undefined && wallClock() - record.at > ttl) return false;
    return valid ? valid(valueIn(series, record.value)) : true;
  };
  const make = async (): Promise<Outcome> => {
    try {
      return { json: encode(await whileHolding(series, create), series.label), at: wallClock() };
    } catch (thrown) {
      return { thrown, error: toFailure(thrown) };
    }
  };
  const request: Request = { key, form, wait: { series, timeout, signal }, accepts, make };
  const got = await obtain(currentRun().store, persist ? throughCache(request) : request);
  if ('found' in got) return { made: false, json: got.found.value };
  if ('thrown' in got.made) throw got.made.thrown;
  return { made: true, json: JSON.parse(got.made.json) };
}
