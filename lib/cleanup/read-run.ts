// Reading what a run holds: its keys, and the handlers that processes have recorded.

import { damaged } from '../store/errors.js';
import { isKind, type Series } from '../store/series.js';
import { type Attempt, latestOf, type Store } from '../store/store.js';
import type { Handler } from './handlers.js';

/** Hears of a series that cannot be read. The walk then goes on. */
export type OnError = (series: Series, error: unknown) => void;

/** The latest attempt at each of the keys among `all`. */
export async function latestOfKeys(store: Store, all: Series[]): Promise<Attempt[]> {
  const found: Attempt[] = [];
  for (const series of all) {
    const latest = isKind(series, 'key') && (await latestOf(store, series));
    if (latest && !latest.record.forgotten) found.push(latest);
  }
  return found;
}

export async function recordedHandlers(store: Store, all: Series[], onError: OnError): Promise<Map<Series, Handler>> {
  const found = new Map<Series, Handler>();
  for (const series of all.filter((one) => isKind(one, 'handler'))) {
    try {
      const { handler, declaration, forgotten } = (await store.read(series, 0)).record;
      // A second installed copy writes a `declaration`, if it is 0.1.0.
      const read = (declaration ? { ...declaration, id: series.id, origin: { by: 'other' } } : handler) as Handler;
      if (read?.match) found.set(series, read);
      else if (!forgotten) throw damaged(series);
    } catch (error) {
      onError(series, error);
    }
  }
  return found;
}
