// Reads what a run holds: its keys, and the handlers and mistakes that processes have recorded.
import type { Kind, Stored } from '../store/records.js';
import { ofKind } from '../store/series.js';
import { latestOf, type Store } from '../store/store.js';
import type { Findings } from './findings.js';

type Found<K extends Kind> = Stored<K> & { seriesId: string };

/**
 * The latest record of each series of a kind. One that the system has deleted is left out. With
 * `findings`, a record that cannot be read goes there, and does not hide the others.
 */
export async function readAll<K extends Kind>(store: Store, kind: K, findings?: Findings): Promise<Found<K>[]> {
  const found: Found<K>[] = [];
  for (const series of ofKind(await store.list(), kind)) {
    try {
      const latest = await latestOf(store, series);
      if (latest?.record) found.push({ ...latest.record, seriesId: series.id });
    } catch (error) {
      if (!findings) throw error;
      findings.add({ error });
    }
  }
  return found;
}
