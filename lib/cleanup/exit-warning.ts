// Warns when a runner exits without having called its handlers, as when the config lacks a teardown.

import { warn } from '../errors.js';
import { processWide } from '../installations.js';
import { currentRun, hasUsedRun, isNamedRun } from '../run/current-run.js';
import { servesManyRuns } from '../run/mode.js';
import { role } from '../run/runner.js';
import { ofKind } from '../store/series.js';

/** What this runner has done so far. Other installed versions share these fields. Only this file changes them. */
const cleanups = processWide('cleanups', () => ({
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

/** Switches the warning at exit on. `withOnce` calls this, and so does `onCleanup` in a runner. */
export function checkAtExit(): void {
  if (!cleanups.listening) process.once('exit', warnIfMissed);
  cleanups.listening = true;
}

/** `onCleanup` calls this in a runner. */
export function noteHandlerDeclared(file: string): void {
  cleanups.files.add(file);
  cleanups.hasHandlers = true;
  checkAtExit();
}

/** The global setup and the reporter of `withOnce` call this. */
export function noteRunBegan(): void {
  cleanups.runBegan = true;
}

/** Marks the run as ended: this runner has tried its cleanup, or will not do one. */
export function noteRunEnded(): void {
  cleanups.runBegan = false;
  cleanups.runEnded = true;
  cleanups.files.clear();
}

export function whileCleaningUp(cleanUp: () => Promise<void>): Promise<void> {
  cleanups.running++;
  return cleanUp().finally(() => cleanups.running--);
}

/** Derives the runner's state from `cleanups`. If several states fit, the first in the return type counts. */
export function runnersState(): 'cleaning up' | 'declared too late' | 'in a run' | 'outside a run' {
  if (cleanups.running > 0) return 'cleaning up';
  // A handler alone does not prove a run. An editor declares handlers without running tests, and so does a tool that
  // only reads the config.
  const isSingleRun = !servesManyRuns() && (role === 'playwright-runner' || hasUsedRun());
  const hasUncalledHandlers = isSingleRun && cleanups.files.size > 0;
  if (hasUncalledHandlers && cleanups.runEnded) return 'declared too late';
  return hasUncalledHandlers || cleanups.runBegan ? 'in a run' : 'outside a run';
}

function warnIfMissed(): void {
  const handlers = cleanups.files.size > 0 ? `the handlers in ${[...cleanups.files].join(', ')}` : 'some handlers';
  const state = runnersState();
  // A runner that is outside a named run leaves its keys to the other runners. An unnamed run has nobody else.
  const isLeftToOthers = state === 'outside a run' && isNamedRun();
  if (state === 'cleaning up') {
    warn('the cleanup was cut short, so some handlers may not have been called.');
  } else if (state === 'declared too late' || (!isLeftToOthers && hasKeyAndHandler())) {
    warn(`${handlers} were not called, so test data may be left behind. ${CAUSES}`);
  }
}

/** Whether the run still holds a key, and any process has declared a handler. The two need not match. */
function hasKeyAndHandler(): boolean {
  // An exit listener cannot wait for an answer from Redis, so there we assume that something is left.
  if (process.env.WORKER_ONCE_REDIS_URL) return true;
  try {
    const left = currentRun().listNow?.() ?? [];
    const hasAnyHandler = cleanups.hasHandlers || left.some(({ kind }) => /handler/i.test(kind));
    return hasAnyHandler && ofKind(left, 'key').length > 0;
  } catch {
    return false; // A store that fails now has failed the user's calls too, so there is no need to say it again.
  }
}
