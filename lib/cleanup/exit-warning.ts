// A runner that exits with handlers that it has not called says so.
import fs from 'node:fs';
import { warn } from '../errors.js';
import { currentRun } from '../run/current-run.js';

/** The files with handlers that no cleanup has followed yet. */
const files = new Set<string>();
const cleanups = { begun: 0, ended: 0 };
let listening = false;

export function expectCleanup(file: string): void {
  files.add(file);
  if (!listening) process.once('exit', warnIfForgotten);
  listening = true;
}

export async function asCleanup(action: () => Promise<void>): Promise<void> {
  cleanups.begun++;
  try {
    await action();
  } finally {
    cleanups.ended++;
    files.clear();
  }
}

function warnIfForgotten(): void {
  const problem = process.argv.includes('--list') ? undefined : findProblem();
  if (problem) warn(problem);
}

function findProblem(): string | undefined {
  const handlers = `handlers in ${[...files].join(', ')}`;
  if (cleanups.begun > cleanups.ended) return 'the cleanup was cut short, so some handlers may not have been called.';
  if (cleanups.ended > 0 && files.size > 0) {
    return `${handlers} were declared after the cleanup. Declare them at the top level of a spec or the config.`;
  }
  // A runner that ran tests has a folder, since its workers record their handlers.
  const run = process.env.WORKER_ONCE_REDIS_URL ? undefined : currentRun();
  const left = run?.folder && fs.existsSync(run.folder) ? fs.readdirSync(run.folder) : undefined;
  if (cleanups.ended > 0) {
    if (!left?.some((name) => name.startsWith('key-'))) return undefined;
    return 'keys were used after the cleanup, and no handler got them. Call cleanup() again after their last use.';
  }
  if (run && !left) return undefined;
  const mend = `The config needs globalTeardown: 'worker-once/teardown' or withOnce(); globalTimeout can skip both.`;
  return `no cleanup followed this run, so the ${handlers} were not called. ${mend}`;
}
