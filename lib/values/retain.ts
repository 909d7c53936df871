// `retain` keeps a second series, of rounds: any number of uses and then one undo, with a value for each round. A use
// is claimed after seeing no open undo, an undo after seeing no open use, and both ask for one number, so one wins.
import { writeSync } from 'node:fs';
import type { Retained, WaitOptions } from '../api.js';
import { asStep, beginCall, type Call, whileHolding } from '../attempts/call.js';
import { claim, orAbandon } from '../attempts/claim.js';
import { openBefore } from '../attempts/queue.js';
import { waitFor } from '../attempts/wait.js';
import { currentRun } from '../run/current-run.js';
import { quote } from '../run/keys.js';
import { type Attempt, type Claim, latestOf, numberAfter, Removed, type Series, type Store } from '../store/store.js';
import { checkAttempt, valueIn } from './record.js';
import { requestFor, share } from './shared-value.js';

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
  const request = requestFor(call, 'retain', create);
  const { store } = currentRun();
  const use = await beginUse(store, call);
  request.fields.round = use.round;
  request.interpret = (attempt) => {
    const { state, record } = checkAttempt(attempt, 'retain');
    return state === 'open' || record.round === use.round ? attempt : { ...attempt, state: 'abandoned' };
  };
  const { value: json, number } = await orAbandon(use, () => share(request));
  const value = await orAbandon(use, () => valueIn<T>(series, json));
  unreleased.set(use, series);
  process.off('exit', warnOfUnreleased).on('exit', warnOfUnreleased);

  async function release(undo: (value: T) => unknown): Promise<boolean> {
    const releasing = beginCall('key', name, { undo });
    if (!unreleased.delete(use)) return false;
    const undoing = await endUse(store, roundsOf(series), use);
    if (!undoing) return false;
    const run = (): unknown => whileHolding(series, () => undo(valueIn(series, json)));
    try {
      // Claimed first, so that it cannot land in a later run.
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

type Use = Claim & { round: number };

export function roundsOf(series: Series): Series {
  return { ...series, id: series.id.replace('key', 'users') };
}

/** Settled once the value of this attempt is undone. The cleanup of a copy of 0.2.0 reads it too. */
export function receiptOf(series: Series, number: number): Series {
  return { ...series, id: `${series.id.replace('key', 'undo')}-${number}` };
}

/** Fails if any attempt has come since `latest`. No use before an undo counts any more. */
function claimUndo(store: Store, latest: Attempt): Promise<Claim | undefined> {
  return claim(store, latest.series, numberAfter(latest), { isUndo: true, skipTo: -1 });
}

async function beginUse(store: Store, call: Call): Promise<Use> {
  const rounds = roundsOf(call.series);
  for (;;) {
    const latest = await latestOf(store, rounds);
    if (latest?.record.isUndo && latest.state === 'open') await waitFor(store, [latest], call);
    // A round goes by the number of its first use.
    const round = (latest?.record.round as number | undefined) ?? numberAfter(latest);
    const claimed = await claim(store, rounds, numberAfter(latest), { round });
    if (claimed) return { ...claimed, round };
  }
}

/** Returns the claim on the undo, if this was the round's last use. One that comes meanwhile undoes in its turn. */
async function endUse(store: Store, rounds: Series, use: Use): Promise<Claim | undefined> {
  try {
    const earlier = await orAbandon(use, () => openBefore(store, rounds, use.number));
    await use.settle(earlier && { skipTo: earlier.number });
  } catch (error) {
    // The run's cleanup has ended the use already.
    if (error instanceof Removed) return undefined;
    throw error;
  }
  const latest = await latestOf(store, rounds);
  if (latest?.record.round !== use.round || (await openBefore(store, rounds, numberAfter(latest)))) return undefined;
  return claimUndo(store, latest);
}

/** For the run's cleanup: waits for an undo under way, or takes the last round out of its users' hands. */
export async function endRounds(store: Store, series: Series): Promise<void> {
  for (const [use, { id }] of unreleased) if (id === series.id) unreleased.delete(use);
  let latest = await latestOf(store, roundsOf(series));
  while (latest && !latest.record.isUndo) {
    await (await claimUndo(store, latest))?.abandon();
    latest = await latestOf(store, latest.series);
  }
  if (latest?.state === 'open') await waitFor(store, [latest], { series });
}
