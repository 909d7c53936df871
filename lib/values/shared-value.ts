// `once` and `sharedValue`.
import type { ValueOptions, WaitOptions } from '../api.js';
import { VALUE_RULES } from '../arguments.js';
import { asStep, beginCall, type KeyCall, refuseDeadlock, refuseIfTestIsOver, whileHolding } from '../attempts/call.js';
import { mark } from '../attempts/claim.js';
import { wallClock } from '../clock.js';
import { lazy } from '../copies.js';
import { debug } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import { quote } from '../run/keys.js';
import { encode } from './codec.js';
import { type Request, race, Thrown } from './race.js';
import { checkAttempt, type Form, valueIn } from './record.js';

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
  return Boolean((await share(requestFor(call, 'once(key, action)', create))).made);
}

export async function shareValue<T>(name: string, create: () => unknown, options: ValueOptions<T> = {}): Promise<T> {
  const call = beginCall('key', name, { create }, options, VALUE_RULES);
  const { valid, ttl = Number.POSITIVE_INFINITY } = options;
  const request = requestFor(call, 'sharedValue', create);
  request.accepts = ({ at, value }) => wallClock() - at <= ttl && (!valid || valid(valueIn(call.series, value)));
  return valueIn(call.series, (await share(options.persist ? persist().persisted(request, name) : request)).value);
}

export function requestFor(call: KeyCall, form: Form, create: () => unknown): Request {
  const { key, series } = call;
  refuseDeadlock(series);
  return {
    series,
    call,
    fields: { key, form, project: call.test?.project },
    interpret: (attempt) => checkAttempt(attempt, form),
    accepts: () => true,
    async make() {
      refuseIfTestIsOver(call);
      try {
        const value = await asStep(call, `Set up ${quote(key)}`, () => whileHolding(series, create));
        return { value: encode(value, series.label), at: wallClock() };
      } catch (cause) {
        // A timeout or a skip of our own test says nothing about the setup, so a waiter takes over and does not fail.
        if (call.test?.isOver() || call.test?.wasSkipped()) throw cause;
        throw new Thrown('', { cause });
      }
    },
  };
}

/** Runs the race in the current run. */
export function share(request: Request): ReturnType<typeof race> {
  return race(currentRun().store, request).catch((error) =>
    Promise.reject(error instanceof Thrown ? error.cause : error),
  );
}
