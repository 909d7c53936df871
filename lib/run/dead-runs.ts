// Tells the user what a run that nobody cleaned up may have left in the app. Its handlers are never called, since this
// process may have another environment and would delete in the wrong place.
import path from 'node:path';
import { warn } from '../errors.js';
import { PROTOCOL } from '../installations.js';
import type { FileStore } from '../store/files/file-store.js';
import type { DeadRun } from '../store/files/runs.js';
import type { KeyRecord } from '../store/records.js';
import { ofKind, relatedSeries, type Series } from '../store/series.js';
import { inProject, quote } from './keys.js';
import { keysToExamine, leftBehind, type Past } from './left-behind.js';
import { onlyLists } from './mode.js';
import { homeFolder } from './root.js';

const MAX_KEYS_NAMED = 20;

/** Of all processes that find the run, only the one that removes it prints the warning. */
export function removeAndWarn({ store, isOverdue, remove }: DeadRun): void {
  // A run of another protocol waits for its own installation, which may serve another project.
  const records = store.list().flatMap((series) => store.read(series, 0).record ?? []);
  if (!isOverdue && records.some(({ protocol }) => protocol !== PROTOCOL)) return;
  const left = recordsOfDataLeft(store);
  const isOurProject = left.some(({ home }) => path.relative(home, homeFolder()) === '');
  // The warning waits for a run of its own project. A listing of tests will not do, as nobody reads what that prints.
  const mustWait = isOurProject ? onlyLists() : left.length > 0 && !isOverdue;
  if (mustWait || !remove() || !isOurProject) return;
  const keys = left.map((record) => quote(record.key) + inProject(record));
  const more = keys.length > MAX_KEYS_NAMED ? ` and ${keys.length - MAX_KEYS_NAMED} more` : '';
  const named = keys.slice(0, MAX_KEYS_NAMED).join(', ') + more;
  const problem = `an earlier run did not finish its cleanup, so test data may be left behind for these keys: ${named}`;
  const fix =
    'A kill or a second Ctrl-C skips the cleanup, and a Ctrl-C during it cuts it short. SIGTERM needs withOnce.';
  warn(`${problem}. Delete that data by hand. ${fix}`);
}

/** Returns one record for each key that the cleanup would have cleaned up or warned of. */
function recordsOfDataLeft(dead: FileStore): KeyRecord[] {
  const all = dead.list();
  const handlers = [...ofKind(all, 'handler'), ...ofKind(all, 'runnerHandler')].flatMap(
    (series) => dead.read(series, 0).record?.handler ?? [],
  );
  return keysToExamine(all, handlers).flatMap((series) => {
    const leftovers = leftBehind(historyOf(dead, series), handlers);
    return leftovers.find(({ what }) => what !== 'kept value')?.record ?? [];
  });
}

function historyOf(dead: FileStore, series: Series<'key'>): Past[] {
  const history: Past[] = [];
  for (let number = dead.count(series) - 1; number >= 0; number--) {
    const { record } = dead.read(series, number);
    const seals = relatedSeries(series, 'seal', number);
    const seal = dead.count(seals) > 0 ? dead.read(seals, 0) : undefined;
    if (record?.key) history.push({ number, record, seal });
  }
  return history;
}
