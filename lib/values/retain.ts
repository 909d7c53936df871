// A retained value is shared until its undo begins, and a second series holds its uses and undos. The store refuses a
// use behind an open undo. An undo asks for the number after the uses that it saw ended, so any new use defeats it.

import { writeSync } from 'node:fs';
import type { Retained, WaitOptions } from '../api.js';
import { asStep, beginCall } from '../attempts/call.js';
import { claim, orAbandon } from '../attempts/claim.js';
import { whileHolding } from '../attempts/deadlocks.js';
import { waitFor } from '../attempts/wait.js';
import { currentRun } from '../run/current-run.js';
import { quote } from '../run/keys.js';
import type { Series } from '../store/series.js';
import type { Claim, Store } from '../store/store.js';
import { identifySetup, valueIn } from './checks.js';
import { planFor, raceInRun } from './plan.js';
import { beginUse, claimUndo, endUseAmongOthers, receiptOf, usersOf } from './uses.js';

/** The uses that this process has yet to release, with their keys. */
const unreleased = new Map<Claim, Series>();

/** Without a cleanup, nobody else would tell. At exit, Playwright no longer forwards a worker's `process.stderr`. */
function warnOfUnreleased(): void {
  for (const label of new Set([...unreleased.values()].map(({ label }) => label))) {
    const problem = `this process retained ${label} more often than it released it, so its undo may not have run`;
    writeSync(2, `worker-once: ${problem}. Pair beforeAll with afterAll, or beforeEach with afterEach.\n`);
  }
}

export async function retain<T>(name: string, create: () => unknown, options?: WaitOptions): Promise<Retained<T>> {
  const call = beginCall('key', name, { create }, options);
  const { key, series } = call;
  const plan = planFor(call, 'retain', create, identifySetup(call, create));
  const { store } = currentRun();
  plan.accepts = async ({ number }) => (await store.count(receiptOf(series, number))) === 0;
  const use = await beginUse(store, call);
  const { value: json, number } = await orAbandon(use, () => raceInRun(plan));
  const value = await orAbandon(use, () => valueIn<T>(series, json));
  unreleased.set(use, series);
  process.off('exit', warnOfUnreleased).on('exit', warnOfUnreleased);

  async function release(undo: (value: T) => unknown): Promise<boolean> {
    const releasing = beginCall('key', name, { undo });
    if (!unreleased.delete(use) || !(await endUseAmongOthers(store, usersOf(series), use))) return false;
    const undoing = await claimUndo(store, series, number);
    if (!undoing) return false;
    const run = (): unknown => whileHolding(series, () => undo(valueIn(series, json)));
    try {
      const receipt = await claim(store, receiptOf(series, number), 0);
      if (!receipt) return false;
      await orAbandon(receipt, () => asStep(releasing, `Undo ${quote(key)}`, run));
      await receipt.settle();
      return true;
    } finally {
      await undoing.abandon();
    }
  }
  return { value, release };
}

/** For the run's cleanup: takes a value out of its users' hands. Returns false if an undo has finished it. */
export async function takeFromUsers(store: Store, series: Series, number: number): Promise<boolean> {
  for (const [use, { id }] of unreleased) if (id === series.id) unreleased.delete(use);
  await (await claim(store, receiptOf(series, number), 0))?.abandon();
  const receipt = await store.read(receiptOf(series, number), 0);
  const { state, record } = receipt.state === 'open' ? await waitFor(store, [receipt], { series }) : receipt;
  // If the system has deleted the receipt, an undo may well have finished.
  return state === 'abandoned' && !record.forgotten;
}
