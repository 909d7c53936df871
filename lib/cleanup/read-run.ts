// Reads what a run holds: its keys, and the handlers that processes have recorded.
import { damaged } from '../store/errors.js';
import type { Handler } from '../store/records.js';
import { ofKind, type Series } from '../store/series.js';
import { type Attempt, latestOf, type Store } from '../store/store.js';
import type { Findings } from './findings.js';

/** The latest attempt of each key among these series. One whose record the system has deleted is left out. */
export async function readKeys(store: Store, all: Series[]): Promise<Required<Attempt<'key'>>[]> {
  const found: Required<Attempt<'key'>>[] = [];
  for (const series of ofKind(all, 'key')) {
    const latest = await latestOf(store, series);
    if (latest?.record) found.push({ ...latest, record: latest.record });
  }
  return found;
}

/** The handlers among these series. Read errors go into `findings`. */
export async function readHandlers(store: Store, all: Series[], findings?: Findings): Promise<Handler[]> {
  const found: Handler[] = [];
  for (const series of ofKind(all, 'handler')) {
    try {
      const { record } = await store.read(series, 0);
      if (record && !record.handler?.match) throw damaged(series);
      if (record) found.push(record.handler);
    } catch (error) {
      findings?.add({ error });
    }
  }
  return found;
}

/** Adds the mistakes that workers have recorded to `findings`. Returns the files whose handlers must not be called. */
export async function readMistakes(store: Store, all: Series[], findings: Findings): Promise<string[]> {
  const unsafeFiles: string[] = [];
  for (const series of ofKind(all, 'mistake')) {
    const { record } = await store.read(series, 0);
    if (!record) continue;
    findings.fail(record.message);
    unsafeFiles.push(...record.unsafeFiles);
  }
  return unsafeFiles;
}
