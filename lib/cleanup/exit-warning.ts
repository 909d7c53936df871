// A runner that exits with handlers that it has not called says so, and why.

import { processWide } from '../copies.js';
import { debug, toFailure, warn } from '../errors.js';
import { currentRun, hasUsedRun, isNamedRun } from '../run/current-run.js';
import { servesManyRuns } from '../run/mode.js';
import { role } from '../run/runner.js';
import { isKind, type Series } from '../store/store.js';

const state = processWide('cleanups', () => ({
  /** The files whose handlers this runner has declared since the run last ended. */
  files: new Set<string>(),
  hasHandlers: false,
  running: 0,
  runEnded: false,
  listening: false,
  whyNoCleanup: undefined as (() => string | undefined) | undefined,
}));

export function expectCleanup(file: string): void {
  state.files.add(file);
  state.hasHandlers = true;
  listen();
}

/** For a config that asks for the cleanup, and so knows better why none came. No answer means that none is owed. */
export function explainMissedCleanup(explain: () => string | undefined): void {
  state.whyNoCleanup = explain;
  listen();
}

export async function asCleanup(action: () => Promise<void>): Promise<void> {
  state.running++;
  try {
    await action();
  } finally {
    state.running--;
  }
}

export function isCleaningUp(): boolean {
  return state.running > 0;
}

export function noteRunEnded(): void {
  state.runEnded = true;
  state.files.clear();
}

function listen(): void {
  if (state.listening) return;
  state.listening = true;
  process.once('exit', () => {
    try {
      const problem = findProblem();
      if (problem) warn(problem);
    } catch (error) {
      debug('could not look for leftovers: %s', toFailure(error).message); // The calls have reported it.
    }
  });
}

function findProblem(): string | undefined {
  if (isCleaningUp()) return 'the cleanup was cut short, so some handlers may not have been called.';
  // Where runs follow each other, a later one may have begun.
  return state.runEnded && !servesManyRuns() ? findLateUse() : findMissedCleanup();
}

function findLateUse(): string | undefined {
  if (state.files.size > 0) {
    return `${handlersInFiles()} were declared after the cleanup. Declare them at the top level of a spec or the config.`;
  }
  // In a named run, what is left belongs to the other runners.
  if (isNamedRun() || !mayLeak(leftovers() ?? [])) return undefined;
  return 'keys were used after the cleanup, and no handler got them. Call cleanup() again after their last use.';
}

function findMissedCleanup(): string | undefined {
  // A tool that only reads the config, such as bddgen, has no part in a named run.
  if (isNamedRun() && role !== 'playwright-runner' && !hasUsedRun()) return undefined;
  const left = leftovers();
  if (state.whyNoCleanup) {
    const cause = left && !mayLeak(left) ? undefined : state.whyNoCleanup();
    return cause && `no cleanup followed this run, so its handlers were not called: ${cause}`;
  }
  // A runner that ran tests has records, since its workers record their handlers.
  if (left?.length === 0 || state.files.size === 0) return undefined;
  const skipper = servesManyRuns() ? 'closing the editor' : 'globalTimeout or process.exit()';
  const fix = `The config needs globalTeardown: 'worker-once/teardown' or withOnce(). If it has one, ${skipper} skipped it.`;
  return `no cleanup followed this run, so the ${handlersInFiles()} were not called. ${fix}`;
}

/** Nothing on Redis, which an exit hook cannot wait for. */
function leftovers(): Series[] | undefined {
  return process.env.WORKER_ONCE_REDIS_URL ? undefined : currentRun().listNow?.();
}

function mayLeak(left: Series[]): boolean {
  const hasHandlers = state.hasHandlers || left.some((series) => isKind(series, 'handler'));
  return hasHandlers && left.some((series) => isKind(series, 'key'));
}

function handlersInFiles(): string {
  return `handlers in ${[...state.files].join(', ')}`;
}
