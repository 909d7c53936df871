// A runner that exits with handlers that it has not called says so.

import { processWide } from '../copies.js';
import { debug, errorToText, warn } from '../errors.js';
import { currentRun, hasUsedRun, isNamedRun } from '../run/current-run.js';
import { servesManyRuns } from '../run/mode.js';
import { role } from '../run/runner.js';
import { isKind } from '../store/series.js';

/** A copy of 0.2.0 shares this, and reads every field but `runBegan`. */
export const cleanups = processWide('cleanups', () => ({
  /** The files whose handlers this runner has declared since the run last ended. */
  files: new Set<string>(),
  hasHandlers: false,
  /** Whether `withOnce` has seen a run begin since then. */
  runBegan: false,
  runEnded: false,
  running: 0,
  listening: false,
}));

const CAUSES = `The usual causes:
- The config lacks withOnce, as its outermost call: export default withOnce(defineConfig({ ... })). If you have no \
globalTeardown of your own, globalTeardown: 'worker-once/teardown' also works.
- The editor or UI mode was closed, which skips the global teardown.
- Ctrl-C, process.exit(), or globalTimeout together with --reporter, ended the runner early.
- A key was used, or a handler declared, after the cleanup.`;

export function expectCleanup(file?: string): void {
  if (file) cleanups.files.add(file);
  cleanups.hasHandlers ||= Boolean(file);
  if (!cleanups.listening) process.once('exit', warnIfMissed);
  cleanups.listening = true;
}

export function noteRunEnded(): void {
  Object.assign(cleanups, { runBegan: false, runEnded: true });
  cleanups.files.clear();
}

function warnIfMissed(): void {
  const handlers = cleanups.files.size > 0 ? `the handlers in ${[...cleanups.files].join(', ')}` : 'some handlers';
  try {
    if (cleanups.running > 0) warn('the cleanup was cut short, so some handlers may not have been called.');
    else if (isMissed()) warn(`${handlers} were not called, so test data may be left behind. ${CAUSES}`);
  } catch (error) {
    debug('could not look for leftovers: %s', errorToText(error).message); // The calls have reported it.
  }
}

function isMissed(): boolean {
  // An editor declares handlers whether or not it runs tests, and so does a tool that only reads the config.
  const declared = cleanups.files.size > 0 && !servesManyRuns() && (role === 'playwright-runner' || hasUsedRun());
  if (declared && cleanups.runEnded) return true;
  // What a named run holds may be for its other runners to clean up.
  if (isNamedRun() && !declared && !cleanups.runBegan) return false;
  // An exit hook cannot wait for Redis.
  const left = process.env.WORKER_ONCE_REDIS_URL ? undefined : currentRun().listNow?.();
  const holds = (kind: 'key' | 'handler'): boolean => left?.some((series) => isKind(series, kind)) ?? true;
  return holds('key') && (cleanups.hasHandlers || holds('handler'));
}
