// `retain`: a shared value with two more series. Its users are the open attempts of one, and the other records whether
// its undo has begun and finished. To undo, `release` claims the key's next attempt, the gate, at which newcomers wait.
import type { Retained, WaitOptions } from '../api.js';
import { asStep, beginCall, type Call, whileHolding } from '../attempts/call.js';
import { claim } from '../attempts/claim.js';
import { waitFor } from '../attempts/wait.js';
import { currentRun } from '../run/current-run.js';
import { type Key, quote } from '../run/keys.js';
import { type Attempt, type Claim, Removed, type Series, type Store } from '../store/store.js';
import { checkAttempt, type KeyRecord, valueIn } from './record.js';
import { requestFor, share } from './shared-value.js';

export async function retain<T>(name: string, create: () => unknown, options?: WaitOptions): Promise<Retained<T>> {
  const first = beginCall('key', name, { create }, options);
  const { key, series } = first;
  const request = requestFor(first, 'retain', create);
  const { store } = currentRun();
  request.interpret = async (attempt, number) => {
    const { state, record } = checkAttempt(attempt, 'retain');
    if (state === 'open' || !('value' in record || 'releases' in record)) return attempt;
    return (await valueBehind(store, series, attempt, number))?.attempt;
  };

  // We become a user and then look for a gate; `release` claims a gate and then looks for users. One sees the other.
  let use: Claim | undefined = await claim(store, usersOf(series), 'next');
  let value: T;
  try {
    value = valueIn(series, (await share(request)).json);
  } catch (error) {
    await use.abandon();
    throw error;
  }

  async function release(undo: (value: T) => unknown): Promise<boolean> {
    const call = beginCall('key', name, { undo });
    const ending = use;
    use = undefined;
    if (!ending || !(await endUse(store, usersOf(series), ending))) return false;
    return undoIfUnused(store, key, call, (json) => undo(valueIn(series, json)));
  }
  return { value, release };
}

function usersOf(series: Series): Series {
  return { ...series, id: series.id.replace('key', 'users') };
}

/** Claimed before a value is undone, by a `release` or by the cleanup. Settled only if an `undo` finished. */
function undoOf(series: Series, number: number): Series {
  return { ...series, id: `${series.id.replace('key', 'undo')}-${number}` };
}

/** The id of the key that a series of `usersOf` or `undoOf` belongs to. */
export function keyIdOf({ id }: Series): string {
  return `key-${id.split('-')[1]}`;
}

/** The value that an ended attempt made or, for a gate, left in place. Nothing if its undo has begun. */
async function valueBehind(
  store: Store,
  series: Series,
  ended: Attempt,
  endedNumber: number,
): Promise<{ attempt: Attempt; number: number } | undefined> {
  const number = (ended.record as KeyRecord).releases ?? endedNumber;
  if (await store.count(undoOf(series, number))) return undefined;
  const attempt = number === endedNumber ? ended : await store.read(series, number);
  return 'value' in attempt.record ? { attempt, number } : undefined;
}

/** Returns false if the run's cleanup has ended the use already. */
async function endUse(store: Store, users: Series, use: Claim): Promise<boolean> {
  try {
    await use.settle({ skipTo: await lastUser(store, users, use.number) });
    return true;
  } catch (error) {
    await use.abandon();
    if (error instanceof Removed) return false;
    throw error;
  }
}

/** The latest open use before `end`, or -1. An ended use points past all that had ended before it, so this is quick. */
async function lastUser(store: Store, users: Series, end: number): Promise<number> {
  let number = end - 1;
  while (number >= 0) {
    const { state, record } = await store.read(users, number);
    if (state === 'open') break;
    number = Math.min(number - 1, (record.skipTo as number | undefined) ?? number);
  }
  return number;
}

async function hasUsers(store: Store, series: Series): Promise<boolean> {
  const users = usersOf(series);
  return (await lastUser(store, users, await store.count(users))) >= 0;
}

async function undoIfUnused(store: Store, key: Key, call: Call, undo: (json: unknown) => unknown): Promise<boolean> {
  const { series } = call;
  // Each round follows the gate of another `release`, which may have seen us as a user and so left the value alone.
  while (!(await hasUsers(store, series))) {
    const count = await store.count(series);
    const latest = count > 0 ? await store.read(series, count - 1) : undefined;
    const value = latest && (await valueBehind(store, series, latest, count - 1));
    if (!value) return false;
    if (latest.state === 'open') {
      await waitFor(store, [latest], call);
      continue;
    }
    const gate = await claim(store, series, count, { key, form: 'retain', releases: value.number });
    if (!gate) continue;
    try {
      if (await hasUsers(store, series)) return false;
      const run = (): unknown => whileHolding(series, () => undo(value.attempt.record.value));
      return await undoOnce(store, undoOf(series, value.number), () => asStep(call, `Undo ${quote(key)}`, run));
    } finally {
      await gate.abandon();
    }
  }
  return false;
}

async function undoOnce(store: Store, record: Series, undo: () => unknown): Promise<boolean> {
  const undoing = await claim(store, record, 0);
  if (!undoing) return false;
  try {
    await undo();
  } catch (error) {
    await undoing.abandon();
    throw error;
  }
  await undoing.settle();
  return true;
}

/** For the run's cleanup: takes a value out of its users' hands. Returns false if an `undo` has finished it. */
export async function takeFromUsers(store: Store, series: Series, number: number): Promise<boolean> {
  const record = undoOf(series, number);
  await (await claim(store, record, 0))?.abandon();
  const undoing = await store.read(record, 0);
  const ended = undoing.state === 'open' ? await waitFor(store, [undoing], { series }) : undoing;
  // If the system has deleted the record, an undo may well have finished.
  return ended.state === 'abandoned' && !ended.record.forgotten;
}
