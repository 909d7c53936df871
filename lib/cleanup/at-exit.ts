// Tells the user when a runner exits without having called its handlers, as when the config lacks a teardown.
import { warn } from '../errors.js';
import { processWide } from '../installations.js';
import { hasUsedRun, isNamedRun, peekAtRun } from '../run/current-run.js';
import { leftOnDisk, nameKeys } from '../run/left-behind.js';
import { role, runner } from '../run/runner.js';
import { runnerState } from './runner-state.js';

const CAUSES = `The usual causes:
- The config lacks withOnce, as its outermost call: export default withOnce(defineConfig({ ... })). If you have no \
globalTeardown of your own, globalTeardown: 'worker-once/teardown' also works.
- The editor or UI mode was closed, which skips the global teardown.
- Ctrl-C, process.exit(), or globalTimeout together with --reporter, ended the runner early.
- A key was used, or a handler declared, after the cleanup.`;

/** `withOnce` calls this, and so does `onCleanup` in a runner. */
export function checkAtExit(): void {
  processWide('exit listener', () => process.once('exit', reportMissedCleanup));
}

function reportMissedCleanup(): void {
  const { files, isInRun, hasEndedRun, cleanups } = runnerState;
  if (cleanups > 0) {
    warn('the cleanup was cut short, so some handlers may not have been called.');
    process.exitCode ||= 1;
    return;
  }
  // A handler alone does not prove a run. An editor declares handlers without running tests, and so does a tool that
  // only reads the config.
  const hasUncalledHandlers = files.size > 0 && (role === 'playwright-runner' ? runner.runsOnce : hasUsedRun());
  // A runner that is outside a named run leaves its keys to the other runners. An unnamed run has nobody else.
  if (isNamedRun() && !isInRun && !hasUncalledHandlers) return;
  const problem = `${files.size > 0 ? `the handlers in ${[...files].join(', ')}` : 'some handlers'} were not called`;
  const keys = keysThatAreDue();
  if (keys) {
    warn(`${problem}, so test data is left behind for these keys: ${keys}. Delete it by hand. ${CAUSES}`);
    if (runner.runsOnce) process.exitCode ||= 1;
  } else if (process.env.WORKER_ONCE_REDIS_URL || (hasUncalledHandlers && hasEndedRun)) {
    warn(`${problem}, so test data may be left behind. ${CAUSES}`);
  }
}

/** An exit listener cannot wait for an answer from Redis, so there this finds none. */
function keysThatAreDue(): string | undefined {
  try {
    return nameKeys(leftOnDisk(peekAtRun()).filter(({ what, handlers }) => what === 'value' && handlers.length > 0));
  } catch {
    return undefined; // A store that fails now has failed the user's calls too, so there is no need to say it again.
  }
}
