// Reads a series as a queue, to find its open attempts without reading all that have ended.
import type { Attempt, Series, Store } from '../store/store.js';

export type QueueKind = 'lock' | 'pool' | 'turns' | 'users' | 'undos' | 'runners';
type Queue = Series<QueueKind>;
/** One caller's place in a queue. */
type Place = Attempt<QueueKind>;

/** The latest open attempt before the number `end`. */
export async function openBefore(store: Store, series: Queue, end: number): Promise<Place | undefined> {
  let number = end - 1;
  while (number >= 0) {
    const attempt = await store.read(series, number);
    if (attempt.state === 'open') return attempt;
    number = nextToRead(attempt);
  }
  return undefined;
}

/** The highest number before this ended attempt that may still be open, or -1. */
function nextToRead({ state, record, number }: Place): number {
  if (record?.skipTo !== undefined) return Math.min(record.skipTo, number - 1);
  // A settled attempt has had its turn, so all before it have ended. An abandoned one may have left in mid-queue.
  return state === 'settled' ? -1 : number - 1;
}

/** The open attempts, oldest first. With `most`, only that many of the latest. */
export async function allOpen(store: Store, series: Queue, most = Infinity): Promise<Place[]> {
  const found: Place[] = [];
  let end = await store.count(series);
  while (found.length < most) {
    const attempt = await openBefore(store, series, end);
    if (!attempt) break;
    found.unshift(attempt);
    end = attempt.number;
  }
  return found;
}
