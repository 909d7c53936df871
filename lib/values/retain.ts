// Implements `retain`: the race for a key, inside a use that keeps the value from being undone. The last use to end
// undoes the value, and the next caller then makes a new one.
import { writeSync } from 'node:fs';
import type { Retained, WaitOptions } from '../api.js';
import { checkFunctions } from '../arguments.js';
import { asStep, beginCall, callFor, type KeyCall } from '../attempts/call.js';
import { abandonOnError, claim } from '../attempts/claim.js';
import { whileHolding } from '../attempts/deadlocks.js';
import { waitFor } from '../attempts/wait.js';
import { currentRun } from '../run/current-run.js';
import { inProject } from '../run/keys.js';
import { relatedSeries } from '../store/series.js';
import { type Attempt, type Claim, latestOf, type Series, type Store } from '../store/store.js';
import { decodeValue, identifySetup } from './checks.js';
import { planFor, raceInRun, type Setup } from './plan.js';
import type { Outcome } from './race.js';
import { beginUndo, beginUndoIfUnused, beginUse, endUse } from './uses.js';

/** The uses that this process has yet to release, with the calls that began them. */
const unreleased = new Map<Claim, KeyCall>();

export async function retain<T>(key: string, create: () => unknown, options?: WaitOptions): Promise<Retained<T>> {
  const call = beginCall('key', { key, functions: { create }, options });
  const { value, release } = await retainOutcome<T>(call, { create, setupId: identifySetup(call.key, create) });
  return { value, release };
}

/** `beforeAllOnce` also needs to know how the race has ended. */
type Use<T> = Retained<T> & { outcome: Outcome };

export async function retainOutcome<T>(call: KeyCall, setup: Omit<Setup, 'form' | 'accepts'>): Promise<Use<T>> {
  const { series } = call;
  const { store } = currentRun();
  // A value has a seal from the moment when its undo, or the run's cleanup, has taken it out of use.
  const accepts: Setup['accepts'] = async ({ number }) => !(await store.count(relatedSeries(series, 'seal', number)));
  const plan = planFor(call, { ...setup, form: 'retain', accepts });

  // The use comes before the race, so that no undo can begin between our reading the value and our using it.
  const use = await beginUse(store, call);
  const outcome = await abandonOnError(use, () => raceInRun(plan));
  const value = await abandonOnError(use, () => decodeValue<T>(series, outcome.value));
  // Only its maker gets a value that failed a soft assertion, since the other open uses were waiting for it and fail.
  // We swap our use for the undo now, so that the next setup waits for that.
  const earlyUndo = outcome.error && (await beginUndo(store, series).finally(() => use.abandon()));
  unreleased.set(use, call);
  process.off('exit', warnOfUnreleased).on('exit', warnOfUnreleased);

  async function release(undo: (value: T) => unknown): Promise<boolean> {
    checkFunctions(series.label, { undo });
    const releaseCall = callFor('key', call.key);
    // A second release must not undo the value of users that have crashed since the first.
    const wasInUse = unreleased.delete(use);
    if (!wasInUse) return false;
    const endUndo = earlyUndo ?? ((await endUse(store, series, use)) && (await beginUndoIfUnused(store, series)));
    if (!endUndo) return false;
    const undoValue = (): unknown => undo(decodeValue(series, outcome.value));
    return undoOnce(store, releaseCall, outcome.number, undoValue).finally(endUndo);
  }
  return { value, release, outcome };
}

/** Returns whether it has run `undo` for the value in attempt `number`. */
async function undoOnce(store: Store, call: KeyCall, number: number, undo: () => unknown): Promise<boolean> {
  // The run's cleanup claims the same seal, so a value never goes to both an undo and a handler at once.
  const seal = await claim(store, relatedSeries(call.series, 'seal', number), 0, {});
  if (!seal) return false;
  await abandonOnError(seal, () => asStep(call, 'Undo', () => whileHolding(call.series, undo)));
  await seal.settle();
  return true;
}

/** The cleanup calls this for each retained value, and gets its seal. From then on, no `undo` of it can run. */
export async function closeToUndo(store: Store, series: Series<'key'>, number: number): Promise<Attempt | undefined> {
  for (const [use, call] of unreleased) if (call.series.id === series.id) unreleased.delete(use);
  const seals = relatedSeries(series, 'seal', number);
  // If we win the seal, no undo can begin any more. It is abandoned, since a settled one means a finished undo.
  const claimed = await claim(store, seals, 0, {});
  await claimed?.abandon();
  const seal = await latestOf(store, seals);
  return seal?.state === 'open' ? waitFor(store, [seal], { series }) : seal;
}

/** A run may have no cleanup that could warn. At exit, Playwright no longer forwards a worker's `process.stderr`. */
function warnOfUnreleased(): void {
  for (const text of new Set([...unreleased.values()].map(describeUnreleased))) writeSync(2, `worker-once: ${text}\n`);
}

/** A handler that was copied from an `afterAll` would read variables that only a worker has, so this says what it gets. */
export const ADD_A_HANDLER = `For such cases, add .onCleanup((value) => ...) beside the afterAll. It gets only its \
arguments, and no variable that a setup or a hook has set.`;

/** The user of a `beforeAllOnce` has no `release` to forget. */
function describeUnreleased({ key, series, test }: KeyCall): string {
  const label = series.label + inProject(test);
  const endedEarly = `a worker ended before the afterAll of ${label}, as after -x, so data may stay`;
  if (key.kind === 'declaration') return `${endedEarly}. ${ADD_A_HANDLER}`;
  const problem = `this process retained ${label} more often than it released it, so its undo may not have run`;
  return `${problem}. Pair beforeAll with afterAll, or beforeEach with afterEach.`;
}
