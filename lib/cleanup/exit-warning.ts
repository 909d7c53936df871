// Warns when a runner exits without having called its handlers, as when the config lacks a teardown.
import { processWide } from '../copies.js';
import { debug, errorToText, warn } from '../errors.js';
import { currentRun, hasUsedRun, isNamedRun } from '../run/current-run.js';
import { servesManyRuns } from '../run/mode.js';
import { role } from '../run/runner.js';
import { ofKind } from '../store/series.js';

/** What this runner has done so far. Other installed versions of the library read these fields too. */
export const cleanups = processWide('cleanups', () => ({
  /** The files whose handlers this runner has declared since a run last ended. */
  files: new Set<string>(),
  /** Whether this runner has ever declared a handler. */
  hasHandlers: false,
  /** Whether `withOnce` has seen a run begin since one last ended. */
  runBegan: false,
  /** Whether a run has ever ended in this runner. */
  runEnded: false,
  /** How many cleanups are under way. */
  running: 0,
  /** Whether the exit listener has been added. */
  listening: false,
}));

const CAUSES = `The usual causes:
- The config lacks withOnce, as its outermost call: export default withOnce(defineConfig({ ... })). If you have no \
globalTeardown of your own, globalTeardown: 'worker-once/teardown' also works.
- The editor or UI mode was closed, which skips the global teardown.
- Ctrl-C, process.exit(), or globalTimeout together with --reporter, ended the runner early.
- A key was used, or a handler declared, after the cleanup.`;

export function checkAtExit(): void {
  if (!cleanups.listening) process.once('exit', warnIfMissed);
  cleanups.listening = true;
}

export function noteHandlerDeclared(file: string): void {
  cleanups.files.add(file);
  cleanups.hasHandlers = true;
  checkAtExit();
}

export function noteRunEnded(): void {
  cleanups.runBegan = false;
  cleanups.runEnded = true;
  cleanups.files.clear();
}

function warnIfMissed(): void {
  const handlers = cleanups.files.size > 0 ? `the handlers in ${[...cleanups.files].join(', ')}` : 'some handlers';
  try {
    if (cleanups.running > 0) warn('the cleanup was cut short, so some handlers may not have been called.');
    else if (wasCleanupMissed()) warn(`${handlers} were not called, so test data may be left behind. ${CAUSES}`);
  } catch (error) {
    // A store that fails now has failed the user's calls too, so there is no need to say it again.
    debug('could not look for leftovers: %s', errorToText(error).message);
  }
}

function wasCleanupMissed(): boolean {
  // A handler alone does not prove a run. An editor declares handlers without running tests, and so does a tool that
  // only reads the config.
  const isRunningTests = !servesManyRuns() && (role === 'playwright-runner' || hasUsedRun());
  const hasUncalledHandlers = isRunningTests && cleanups.files.size > 0;
  const wereDeclaredTooLate = hasUncalledHandlers && cleanups.runEnded;
  if (wereDeclaredTooLate) return true;
  // If we have no part in a named run, or our part is over, what it holds is for its other runners to clean up.
  if (isNamedRun() && !hasUncalledHandlers && !cleanups.runBegan) return false;
  // An exit listener cannot wait for an answer from Redis, so there we assume that something is left.
  if (process.env.WORKER_ONCE_REDIS_URL) return true;
  const left = currentRun().listNow?.() ?? [];
  const hasAnyHandler = cleanups.hasHandlers || ofKind(left, 'handler').length > 0;
  return hasAnyHandler && ofKind(left, 'key').length > 0;
}
