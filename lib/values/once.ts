// Implements both forms of `once`.
import type { WaitOptions } from '../api.js';
import { beginCall } from '../attempts/call.js';
import { claim } from '../attempts/claim.js';
import { lazy } from '../installations.js';
import { currentRun } from '../run/current-run.js';
import { checkAttempt, identifySetup, refuseOtherSetup } from './checks.js';
import { claimFields, planFor, raceInRun } from './plan.js';

const stack = lazy<typeof import('../stack.js')>(() => require('../stack.js'));

/** The short form is one claim, which nobody waits for. */
export async function firstToAsk(name: string): Promise<boolean> {
  const call = beginCall('key', { key: name, functions: {} });
  const { key, series } = call;
  const setupId = key.isPath ? `line ${stack().callSites()[0]?.getLineNumber()}` : undefined;
  const { store } = currentRun();
  const fields = { ...claimFields(call, 'once(key)', setupId), order: await store.order(series) };
  if (await claim(store, series, 0, fields)) return true;
  const { record } = checkAttempt(await store.read(series, 0), fields);
  refuseOtherSetup(series, setupId, record?.setupId);
  return false;
}

/** The long form shares a value that is always `undefined`, so the action may return anything. */
export async function runOnce(key: string, action: () => unknown, options?: WaitOptions): Promise<boolean> {
  const call = beginCall('key', { key, functions: { action }, options });
  async function create(): Promise<void> {
    await action();
  }
  const setupId = identifySetup(call.key, action);
  const outcome = await raceInRun(planFor(call, { form: 'once(key, action)', setupId, create, accepts: () => true }));
  return !outcome.maker;
}
