// A retained value is shared until its undo begins, and a second series holds its uses and undos. The store refuses a
// use behind an open undo. An undo asks for the number after the uses that it saw ended, so any new use defeats it.
import { writeSync } from 'node:fs';
import type { Retained, WaitOptions } from '../api.js';
import { asStep, beforeRetry, beginCall, type Call, whileHolding } from '../attempts/call.js';
import { claim, orAbandon } from '../attempts/claim.js';
import { openBefore } from '../attempts/queue.js';
import { waitFor } from '../attempts/wait.js';
import { currentRun } from '../run/current-run.js';
import { quote } from '../run/keys.js';
import { type Claim, latestOf, Removed, type Series, type Store } from '../store/store.js';
import { valueIn } from './record.js';
import { identifySetup, planFor, raceInRun } from './shared-value.js';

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

export function usersOf(series: Series): Series {
  return { ...series, id: series.id.replace('key', 'users') };
}

/** A value's undo and the cleanup, also that of 0.2.0, race to claim it. Only a finished undo settles it. */
function receiptOf(series: Series, number: number): Series {
  return { ...series, id: `${series.id.replace('key', 'undo')}-${number}` };
}

function waitersOf(series: Series): Series {
  return { ...series, id: series.id.replace('key', 'waiters') };
}

async function beginUse(store: Store, call: Call): Promise<Claim> {
  const use = await claim(store, usersOf(call.series), 'next unless undo');
  if (use) return use;
  // No new undo begins while we are listed as a waiter. Otherwise a slow caller might meet one at each try.
  const waiters = waitersOf(call.series);
  const listed = (await claim(store, waiters, 'next')) as Claim;
  const earlier = await orAbandon(listed, () => openBefore(store, waiters, listed.number));
  try {
    return await beginUseAfterUndo(store, call);
  } finally {
    await listed.abandon({ skipTo: earlier?.number ?? -1 });
  }
}

async function beginUseAfterUndo(store: Store, call: Call): Promise<Claim> {
  const users = usersOf(call.series);
  for (;;) {
    const latest = await latestOf(store, users);
    if (latest?.record.isUndo && latest.state === 'open') await waitFor(store, [latest], call);
    const use = await claim(store, users, 'next unless undo');
    if (use) return use;
    beforeRetry(call);
  }
}

/** How many uses this process is ending just now, by the id of their series. */
const ending = new Map<string, number>();

/** Of many releases at once, only the last goes on to the undo. Each would otherwise read the records of all others. */
async function endUseAmongOthers(store: Store, users: Series, use: Claim): Promise<boolean> {
  const count = (change: number): unknown => ending.set(users.id, (ending.get(users.id) ?? 0) + change);
  count(1);
  try {
    return (await endUse(store, users, use)) && ending.get(users.id) === 1;
  } finally {
    count(-1);
  }
}

/** Returns false if the run's cleanup has ended the use already. */
async function endUse(store: Store, users: Series, use: Claim): Promise<boolean> {
  try {
    const earlier = await orAbandon(use, () => openBefore(store, users, use.number));
    await use.settle(earlier && { skipTo: earlier.number });
    return true;
  } catch (error) {
    if (error instanceof Removed) return false;
    throw error;
  }
}

/** Fails if a use is open, or comes meanwhile: that one undoes in its turn. */
async function claimUndo(store: Store, series: Series, number: number): Promise<Claim | undefined> {
  const users = usersOf(series);
  const end = await store.count(users);
  // No use at all means that the run was removed.
  if (end === 0 || (await openBefore(store, users, end))) return undefined;
  const waiters = waitersOf(series);
  if (await openBefore(store, waiters, await store.count(waiters))) return undefined;
  // If our value is gone, we must not take the turn of a later value's last user.
  if (await store.count(receiptOf(series, number))) return undefined;
  return claim(store, users, end, { isUndo: true, skipTo: -1 });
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
