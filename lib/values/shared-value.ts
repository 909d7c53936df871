// `once` and `sharedValue`.

import type { ValueOptions } from '../api.js';
import { VALUE_RULES } from '../arguments.js';
import { beginCall } from '../attempts/call.js';
import { wallClock } from '../clock.js';
import { lazy } from '../copies.js';
import { askValid, identifySetup, valueIn } from './checks.js';
import { planFor, raceInRun } from './plan.js';

const persist = lazy<typeof import('./persist.js')>(() => require('./persist.js'));

export async function shareValue<T>(name: string, create: () => unknown, options: ValueOptions<T> = {}): Promise<T> {
  const call = beginCall('key', name, { create }, options, VALUE_RULES);
  const { valid, ttl = Number.POSITIVE_INFINITY } = options;
  // With `valid`, a second function may be meant to replace the first one's value.
  const plan = planFor(call, 'sharedValue', create, valid ? undefined : identifySetup(call, create));
  plan.accepts = ({ at, value }) => wallClock() - at <= ttl && (!valid || askValid(valid, call.series, value));
  return valueIn(call.series, (await raceInRun(options.persist ? persist().persisted(plan, name) : plan)).value);
}
