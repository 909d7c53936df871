// Implements both forms of `once`.
import type { WaitOptions } from '../api.js';
import { beginCall } from '../attempts/call.js';
import { claimFirst } from '../attempts/claim.js';
import { lazy } from '../copies.js';
import { debug } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import { checkAttempt, identifySetup, warnIfOtherSetup } from './checks.js';
import { claimFields, planFor, raceInRun } from './plan.js';

const stack = lazy<typeof import('../stack.js')>(() => require('../stack.js'));

/** The short form is one claim, which nobody waits for. */
export async function firstToAsk(name: string): Promise<boolean> {
  const call = beginCall('key', { key: name, functions: {} });
  const { key, series } = call;
  const setupId = key.isPath ? `line ${stack().callSites()[0]?.getLineNumber()}` : undefined;
  const { store } = currentRun();
  const fields = { ...claimFields(call, 'once(key)', setupId), order: await store.order(series) };
  const isFirst = await claimFirst(store, series, fields);
  if (isFirst) debug('claimed %s', series.label);
  else warnIfOtherSetup(series, setupId, checkAttempt(await store.read(series, 0), fields).record?.setupId);
  return isFirst;
}

/** The long form shares a value that is always `undefined`, so the action may return anything. */
export async function runOnce(key: string, action: () => unknown, options?: WaitOptions): Promise<boolean> {
  const call = beginCall('key', { key, functions: { action }, options });
  async function create(): Promise<void> {
    await action();
  }
  const setupId = identifySetup(call.key, action);
  const outcome = await raceInRun(planFor(call, { form: 'once(key, action)', setupId, create, accepts: () => true }));
  return outcome.madeByUs;
}
