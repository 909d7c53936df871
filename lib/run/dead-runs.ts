// Tells the user what a run that nobody cleaned up may have left in the app. Its handlers are never called, since this
// process may have another environment and would delete in the wrong place.
import { warn } from '../errors.js';
import type { FileStore } from '../store/files/file-store.js';
import type { Key, KeyRecord } from '../store/records.js';
import { ofKind, relatedSeries, type Series } from '../store/series.js';
import { quote } from './keys.js';
import { matchedName } from './matching.js';
import { onlyLists } from './mode.js';

const MAX_KEYS_NAMED = 20;

/** `remove` returns true in only one of the processes that find the run, so the warning is printed once. */
export function removeAndWarn(dead: FileStore, remove: () => boolean): void {
  const keys = keysWithCleanupDue(dead);
  // Nobody reads what a listing of tests prints, so the run is left for a process that runs them.
  if (keys.length > 0 && onlyLists()) return;
  if (!remove() || keys.length === 0) return;
  const more = keys.length > MAX_KEYS_NAMED ? ` and ${keys.length - MAX_KEYS_NAMED} more` : '';
  const named = keys.slice(0, MAX_KEYS_NAMED).map(quote).join(', ') + more;
  const problem = `an earlier run ended without its cleanup, so test data may be left behind for these keys: ${named}`;
  const fix = 'To get the cleanup, put withOnce in the config, and stop a run by pressing Ctrl-C once.';
  warn(`${problem}. Delete that data by hand. ${fix}`);
}

function keysWithCleanupDue(dead: FileStore): Key[] {
  const all = dead.list();
  const handlers = [...ofKind(all, 'handler'), ...ofKind(all, 'runnerHandler')].flatMap(
    (series) => dead.read(series, 0).record?.handler ?? [],
  );
  // Most dead runs simply had no teardown and needed none, and their values need not be read.
  if (handlers.length === 0 && ofKind(all, 'users').length === 0) return [];
  const left = ofKind(all, 'key').flatMap((series) => recordOfDataLeft(dead, series) ?? []);
  const hasHandler = ({ key }: KeyRecord): boolean =>
    handlers.some((handler) => matchedName(handler, key) !== undefined);
  // A retained value needs no handler to be due for cleaning, since its undo was meant to run.
  const hasUndo = (record: KeyRecord): boolean => record.form === 'retain' && 'value' in record;
  return left.filter((record) => hasHandler(record) || hasUndo(record)).map(({ key }) => key);
}

/** The key's latest attempt that may have left data in the app. One with a value comes before one that failed. */
function recordOfDataLeft(dead: FileStore, series: Series<'key'>): KeyRecord | undefined {
  let failed: KeyRecord | undefined;
  for (let number = dead.count(series) - 1; number >= 0; number--) {
    const { record } = dead.read(series, number);
    const receipts = relatedSeries(series, 'undo', number);
    const wasUndone = dead.count(receipts) > 0 && dead.read(receipts, 0).state === 'settled';
    if (!record?.key || record.persist || record.skipped || wasUndone) continue;
    if ('value' in record) return record;
    failed ??= record;
  }
  return failed;
}
