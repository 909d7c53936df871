// Implements `sharedValue`: the race for a key, in which `ttl` and `valid` judge a value that is already there.
import type { ValueOptions } from '../api.js';
import { VALUE_RULES } from '../arguments.js';
import { beginCall } from '../attempts/call.js';
import { wallClock } from '../clock.js';
import { lazy } from '../installations.js';
import type { Value } from '../store/records.js';
import type { Awaitable } from '../store/store.js';
import { askValid, decodeValue, identifySetup } from './checks.js';
import { planFor, raceInRun } from './plan.js';

const persist = lazy<typeof import('./persist.js')>(() => require('./persist.js'));

export async function shareValue<T>(key: string, create: () => unknown, options: ValueOptions<T> = {}): Promise<T> {
  const call = beginCall('key', { key, functions: { create }, options, rules: VALUE_RULES });
  const { valid, ttl = Number.POSITIVE_INFINITY } = options;

  function accepts({ at, value }: Value): Awaitable<boolean> {
    const isYoungEnough = wallClock() - at <= ttl;
    return isYoungEnough && (!valid || askValid(valid, call.series, value));
  }

  // The id lets us refuse two functions under one key. With `valid`, the second may be meant to replace the value.
  const setupId = valid ? undefined : identifySetup(call.key, create);
  const plan = planFor(call, { form: 'sharedValue', setupId, create, accepts });
  const outcome = await raceInRun(options.persist ? persist().withCache(plan, key) : plan);
  return decodeValue(call.series, outcome.value);
}
