// The two forms of `once`.
import type { WaitOptions } from '../api.js';
import { beginCall } from '../attempts/call.js';
import { claimFirst } from '../attempts/claim.js';
import { lazy } from '../copies.js';
import { debug } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import { checkAttempt, identifySetup } from './checks.js';
import { planFor, raceInRun } from './plan.js';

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
