// Tells the user when a runner exits without having called its handlers, as when the config lacks a teardown.
import { execFileSync } from 'node:child_process';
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

/** Playwright's runner calls this when it imports the library, and any other runner when it declares a handler. */
export function checkAtExit(): void {
  processWide('exit listener', () => process.once('exit', reportMissedCleanup));
}

function reportMissedCleanup(): void {
  const { uncalled, isInRun, hasEndedRun, cleanups } = runnerState;
  if (cleanups > 0) {
    warn('the cleanup was cut short, so some handlers may not have been called.');
    process.exitCode ||= 1;
    return;
  }
  // A handler alone does not prove a run. An editor declares handlers without running tests, and so does a tool that
  // only reads the config.
  const hasUncalledHandlers = uncalled.length > 0 && (role === 'playwright-runner' ? runner.runsOnce : hasUsedRun());
  // A runner that is outside a named run leaves its keys to the other runners. An unnamed run has nobody else.
  if (isNamedRun() && !isInRun && !hasUncalledHandlers) return;
  const files = [...new Set(uncalled.map(({ file }) => file))].join(', ');
  const problem = files ? `the handlers in ${files} were not called` : 'a cleanup is missing';
  const keys = keysThatAreDue();
  // Redis may not answer, and it has no record of the handlers that an editor keeps for its global teardown.
  const isInDoubt = Boolean(process.env.WORKER_ONCE_REDIS_URL) && (keys === undefined || isInRun);
  if (keys) {
    warn(`${problem}, so test data is left behind for these keys: ${keys}. Delete it by hand. ${CAUSES}`);
    if (runner.runsOnce) process.exitCode ||= 1;
  } else if (isInDoubt || (hasUncalledHandlers && hasEndedRun)) {
    warn(`${problem}, so test data may be left behind. ${CAUSES}`);
  }
}

/** Returns empty text if no key is due, and nothing if the store has failed. */
function keysThatAreDue(): string | undefined {
  try {
    if (process.env.WORKER_ONCE_REDIS_URL) {
      const options = { input: JSON.stringify(runnerState.uncalled), stdio: 'pipe', timeout: 30_000 } as const;
      return execFileSync(process.execPath, [`${__dirname}/print-due.mjs`], options)
        .toString()
        .split('\0')[1];
    }
    // A value that has no handler is a retained one. That of a `beforeAllOnce` stays only after a failure.
    const values = leftOnDisk(peekAtRun()).filter(({ what }) => what === 'value');
    return nameKeys(values.filter(({ handlers, record }) => handlers.length > 0 || record.key.kind !== 'declaration'));
  } catch {
    return undefined; // A folder that cannot be read has failed the user's calls too, so we do not say it again.
  }
}
