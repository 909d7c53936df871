// `once` and `sharedValue`.
import type { ValueOptions, WaitOptions } from '../api.js';
import { VALUE_RULES } from '../arguments.js';
import { asStep, beginCall, type KeyCall, refuseDeadlock, refuseIfTestIsOver, whileHolding } from '../attempts/call.js';
import { mark } from '../attempts/claim.js';
import { wallClock } from '../clock.js';
import { lazy } from '../copies.js';
import { debug, toFailure } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import { quote } from '../run/keys.js';
import type { Maybe } from '../store/store.js';
import { encode } from './codec.js';
import { type Request, race } from './race.js';
import { checkAttempt, type Form, type KeyRecord, type Outcome, valueIn } from './record.js';

const persist = lazy<typeof import('./persist.js')>(() => require('./persist.js'));

export async function firstToAsk(name: string): Promise<boolean> {
  const { key, series, test } = beginCall('key', name, {});
  const { store } = currentRun();
  const fields = { key, form: 'once(key)', project: test?.project, order: await store.order(series) };
  const first = await mark(store, series, fields);
  if (first) debug('claimed %s', series.label);
  else checkAttempt(await store.read(series, 0), 'once(key)');
  return first;
}

export async function runOnce(name: string, action: () => unknown, options?: WaitOptions): Promise<boolean> {
  const call = beginCall('key', name, { action }, options);
  const create = async (): Promise<void> => void (await action());
  return (await share(requestFor(call, 'once(key, action)', create))).made;
}

export async function shareValue<T>(name: string, create: () => unknown, options: ValueOptions<T> = {}): Promise<T> {
  const call = beginCall('key', name, { create }, options, VALUE_RULES);
  const request = requestFor(call, 'sharedValue', create, options);
  return valueIn(call.series, (await share(options.persist ? persist().persisted(request, name) : request)).json);
}

export function requestFor<T>(
  call: KeyCall,
  form: Form,
  create: () => unknown,
  options: ValueOptions<T> = {},
): Request {
  const { key, series } = call;
  const { valid, ttl } = options;
  refuseDeadlock(series);
  return {
    series,
    call,
    fields: { key, form, project: call.test?.project },
    interpret: (attempt) => checkAttempt(attempt, form),
    accepts(record: KeyRecord): Maybe<boolean> {
      if (ttl !== undefined && wallClock() - record.at > ttl) return false;
      return valid ? valid(valueIn(series, record.value)) : true;
    },
    async make(): Promise<Outcome> {
      refuseIfTestIsOver(call);
      try {
        const value = await asStep(call, `Set up ${quote(key)}`, () => whileHolding(series, create));
        return { value: encode(value, series.label), at: wallClock() };
      } catch (thrown) {
        return { thrown, error: toFailure(thrown), cutShort: call.test?.isOver() };
      }
    },
  };
}

/** Resolves with the value as JSON has it, and with whether this caller made it. */
export async function share(request: Request): Promise<{ made: boolean; json: unknown }> {
  const got = await race(currentRun().store, request);
  if ('found' in got) return { made: false, json: got.found.value };
  if ('thrown' in got.made) throw got.made.thrown;
  return { made: true, json: got.made.value };
}
