// `once` and `sharedValue`.
import type { ValueOptions, WaitOptions } from '../api.js';
import { typeOf, VALUE_RULES } from '../arguments.js';
import { asStep, beginCall, type KeyCall, refuseDeadlock, refuseIfTestIsOver, whileHolding } from '../attempts/call.js';
import { claimFirst } from '../attempts/claim.js';
import { wallClock } from '../clock.js';
import { lazy } from '../copies.js';
import { debug, warnOnce } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import { quote } from '../run/keys.js';
import type { Series } from '../store/store.js';
import { hash } from '../store/store.js';
import { encode } from './codec.js';
import { FunctionThrew, type Plan, race } from './race.js';
import { checkAttempt, type Form, valueIn } from './record.js';

const persist = lazy<typeof import('./persist.js')>(() => require('./persist.js'));

const stack = lazy<typeof import('../stack.js')>(() => require('../stack.js'));

/** `entry` is the public function that the user called. */
export async function firstToAsk(name: string, entry: CallableFunction): Promise<boolean> {
  const { key, series, test } = beginCall('key', name, {});
  const setupId = key.isPath ? `line ${stack().callSites(entry)[0]?.getLineNumber()}` : undefined;
  const { store } = currentRun();
  const fields = { key, form: 'once(key)', setupId, project: test?.project, order: await store.order(series) } as const;
  const first = await claimFirst(store, series, fields);
  if (first) debug('claimed %s', series.label);
  else checkAttempt(await store.read(series, 0), fields);
  return first;
}

export async function runOnce(name: string, action: () => unknown, options?: WaitOptions): Promise<boolean> {
  const call = beginCall('key', name, { action }, options);
  const create = async (): Promise<void> => void (await action());
  return Boolean((await raceInRun(planFor(call, 'once(key, action)', create, identifySetup(call, action)))).made);
}

export async function shareValue<T>(name: string, create: () => unknown, options: ValueOptions<T> = {}): Promise<T> {
  const call = beginCall('key', name, { create }, options, VALUE_RULES);
  const { valid, ttl = Number.POSITIVE_INFINITY } = options;
  // With `valid`, a second function may be meant to replace the first one's value.
  const plan = planFor(call, 'sharedValue', create, valid ? undefined : identifySetup(call, create));
  plan.accepts = ({ at, value }) => wallClock() - at <= ttl && (!valid || askValid(valid, call.series, value));
  return valueIn(call.series, (await raceInRun(options.persist ? persist().persisted(plan, name) : plan)).value);
}

async function askValid<T>(valid: (value: T) => unknown, series: Series, json: unknown): Promise<boolean> {
  const verdict = await valid(valueIn(series, json));
  if (typeof verdict !== 'boolean') {
    const effect = verdict ? 'the value counts as valid' : 'the value is made again';
    const fix = 'Return true or false, such as response.ok().';
    warnOnce(`for ${series.label}, \`valid\` returned ${typeOf(verdict)}, so ${effect}. ${fix}`);
  }
  return Boolean(verdict);
}

/** A file has only one path, so its second setup easily gets the first one's key. A plain key is shared on purpose. */
export function identifySetup({ key }: KeyCall, setup: () => unknown): string | undefined {
  return key.isPath ? hash(String(setup)) : undefined;
}

export function planFor(call: KeyCall, form: Form, create: () => unknown, setupId?: string): Plan {
  const { key, series } = call;
  refuseDeadlock(series);
  return {
    series,
    call,
    fields: { key, form, setupId, project: call.test?.project },
    interpret: (attempt) => checkAttempt(attempt, { form, setupId }),
    accepts: () => true,
    async make() {
      refuseIfTestIsOver(call);
      try {
        const value = await asStep(call, `Set up ${quote(key)}`, () => whileHolding(series, create));
        return { value: encode(value, series.label), at: wallClock() };
      } catch (cause) {
        // A timeout or a skip of our own test says nothing about the setup, so a waiter takes over and does not fail.
        if (call.test?.isOver() || call.test?.wasSkipped()) throw cause;
        throw new FunctionThrew('', { cause });
      }
    },
  };
}

/** Runs the race in the current run. */
export function raceInRun(plan: Plan): ReturnType<typeof race> {
  return race(currentRun().store, plan).catch((error) =>
    Promise.reject(error instanceof FunctionThrew ? error.cause : error),
  );
}
