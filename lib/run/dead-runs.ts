// Tells the user what a run that nobody cleaned up may have left in the app. Its handlers are never called, since this
// process may have another environment and would delete in the wrong place.
import { warn } from '../errors.js';
import type { FileStore } from '../store/files/file-store.js';
import type { KeyRecord } from '../store/records.js';
import { ofKind, relatedSeries, type Series } from '../store/series.js';
import { quote } from './keys.js';
import { leftBehind, type Past } from './left-behind.js';
import { onlyLists } from './mode.js';

const MAX_KEYS_NAMED = 20;

/** `remove` returns true in only one of the processes that find the run, so the warning is printed once. */
export function removeAndWarn(dead: FileStore, remove: () => boolean): void {
  const keys = recordsOfDataLeft(dead).map(({ key }) => key);
  // Nobody reads what a listing of tests prints, so the run is left for a process that runs them.
  if (keys.length > 0 && onlyLists()) return;
  if (!remove() || keys.length === 0) return;
  const more = keys.length > MAX_KEYS_NAMED ? ` and ${keys.length - MAX_KEYS_NAMED} more` : '';
  const named = keys.slice(0, MAX_KEYS_NAMED).map(quote).join(', ') + more;
  const problem = `an earlier run ended without its cleanup, so test data may be left behind for these keys: ${named}`;
  const fix = 'To get the cleanup, put withOnce in the config, and stop a run by pressing Ctrl-C once.';
  warn(`${problem}. Delete that data by hand. ${fix}`);
}

/** Returns one record for each key that the cleanup would have cleaned up or warned of. */
function recordsOfDataLeft(dead: FileStore): KeyRecord[] {
  const all = dead.list();
  const handlers = [...ofKind(all, 'handler'), ...ofKind(all, 'runnerHandler')].flatMap(
    (series) => dead.read(series, 0).record?.handler ?? [],
  );
  // Most dead runs simply had no teardown and needed none, and their values need not be read.
  if (handlers.length === 0 && ofKind(all, 'users').length === 0) return [];
  return ofKind(all, 'key').flatMap((series) => {
    const leftovers = leftBehind(historyOf(dead, series), handlers);
    return leftovers.find(({ what }) => what !== 'kept value')?.record ?? [];
  });
}

function historyOf(dead: FileStore, series: Series<'key'>): Past[] {
  const history: Past[] = [];
  for (let number = dead.count(series) - 1; number >= 0; number--) {
    const { record } = dead.read(series, number);
    const receipts = relatedSeries(series, 'undo', number);
    const receipt = dead.count(receipts) > 0 ? dead.read(receipts, 0) : undefined;
    if (record?.key) history.push({ number, record, receipt });
  }
  return history;
}
