// Lets the cleanup wait until the workers have exited. After `globalTimeout`, and after Ctrl-C in UI mode, Playwright
// begins its teardown while workers still run their hooks, and those may need the data.
import type { ChildProcess } from 'node:child_process';
import { subscribe } from 'node:diagnostics_channel';
import { setTimer } from '../../clock.js';
import { roleOf } from '../../run/roles.js';

/** We wait for as long as Playwright itself gives a worker whose runner is gone. */
const PATIENCE = 30_000;
let allExited: Promise<unknown> = Promise.resolve();

/** A config may pass through `withOnce` several times. A worker is then tracked twice, which does no harm. */
export function trackWorkers(): void {
  subscribe('child_process', (message) => (message as { process: ChildProcess }).process.once('spawn', trackIfWorker));
}

function trackIfWorker(this: ChildProcess): void {
  if (roleOf(['node', this.spawnargs.at(-1) ?? ''], {}) !== 'playwright-worker') return;
  const exit = new Promise((resolve) => this.once('exit', resolve));
  allExited = allExited.then(() => exit);
}

export function workersStopped(): Promise<void> {
  return new Promise((resolve) => {
    const cancel = setTimer(PATIENCE, resolve);
    void allExited.then(cancel).then(resolve);
  });
}
