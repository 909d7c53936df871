// A series read as a queue. An attempt that has ended may say where to look next, `skipTo`, which keeps a walk short.
// A settled one that does not say had its turn, so all before it have ended. Behind an abandoned one, any may be open.
import type { Series } from '../store/series.js';
import type { Attempt, Store } from '../store/store.js';

/** The latest open attempt before `end`. */
export async function openBefore(store: Store, series: Series, end: number): Promise<Attempt | undefined> {
  let number = end - 1;
  while (number >= 0) {
    const attempt = await store.read(series, number);
    if (attempt.state === 'open') return attempt;
    const { skipTo = attempt.state === 'settled' ? -1 : number } = attempt.record as { skipTo?: number };
    number = Math.min(skipTo, number - 1);
  }
  return undefined;
}

/** Oldest first. With `most`, only the latest ones. */
export async function allOpen(store: Store, series: Series, most = Number.POSITIVE_INFINITY): Promise<Attempt[]> {
  const found: Attempt[] = [];
  while (found.length < most) {
    const attempt = await openBefore(store, series, found[0]?.number ?? (await store.count(series)));
    if (!attempt) break;
    found.unshift(attempt);
  }
  return found;
}
