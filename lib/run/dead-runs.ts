// Tells the user what a run that nobody cleaned up may have left in the app. Its handlers are never called, since this
// process may have another environment and would delete in the wrong place.
import path from 'node:path';
import { warn } from '../errors.js';
import { PROTOCOL } from '../installations.js';
import type { DeadRun } from '../store/files/runs.js';
import { leftOnDisk, nameKeys } from './left-behind.js';
import { onlyLists } from './mode.js';
import { homeFolder } from './root.js';

const CAUSES = 'A missing teardown, a kill or a second Ctrl-C skips the cleanup, and a Ctrl-C during it cuts it short';

/** Of all processes that find the run, only the one that removes it prints the warning. */
export function removeAndWarn({ store, isOverdue, remove }: DeadRun): void {
  // A run of another protocol waits for its own installation, which may serve another project.
  const records = store.list().flatMap((series) => store.read(series, 0).record ?? []);
  if (!isOverdue && records.some(({ protocol }) => protocol !== PROTOCOL)) return;
  const left = leftOnDisk(store).filter(({ what }) => what !== 'kept value');
  const isOurProject = left.some(({ record }) => path.relative(record.home, homeFolder()) === '');
  // The warning waits for a run of its own project. A listing of tests will not do, as nobody reads what that prints.
  const mustWait = isOurProject ? onlyLists() : left.length > 0 && !isOverdue;
  if (mustWait || !remove() || !isOurProject) return;
  const problem = 'an earlier run did not finish its cleanup, so test data may be left behind for these keys';
  warn(`${problem}: ${nameKeys(left)}. Delete that data by hand. ${CAUSES}. SIGTERM needs withOnce.`);
}
