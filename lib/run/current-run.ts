// Opens the stores of the run that this process belongs to. The variables are read on first use and not at import,
// since dotenv runs after the imports.
import fs from 'node:fs';
import path from 'node:path';
import { invalidArgument, OnceError, warnOnce } from '../errors.js';
import { lazy } from '../installations.js';
import type { FileStore } from '../store/files/file-store.js';
import { openNamedRun, openRun, runsFolder } from '../store/files/folders.js';
import { type ProcessIdentity, startFromTime, startTimeOf } from '../store/files/liveness.js';
import { hasRunWithOtherStart, namedFolder, openToRead, type RemoveDeadRun, runFolder } from '../store/files/runs.js';
import type { Run } from '../store/store.js';
import { isUnknownFork, runner, updateNote } from './runner.js';

const deadRuns = lazy<typeof import('./dead-runs.js')>(() => require('./dead-runs.js'));
const removeDeadRun: RemoveDeadRun = (dead) => deadRuns().removeAndWarn(dead);

let run: Run | undefined;
let variablesRead: string | undefined;

export function currentRun(): Run {
  variablesRead ??= variables();
  if (!run || run.isLost?.()) run = findRun();
  return run;
}

/** The run that the variables name for now. Unlike `currentRun`, this leaves a global setup free to change them. */
export function runSoFar(): Run {
  return run ?? findRun();
}

export function isNamedRun(): boolean {
  // We do not ask `currentRun`, which would fix the variables before a global setup has had the chance to set them.
  return Boolean(process.env.WORKER_ONCE_RUN_ID);
}

export function hasUsedRun(): boolean {
  return run !== undefined;
}

function variables(): string {
  return ['RUN_ID', 'REDIS_URL', 'DIR'].map((name) => process.env[`WORKER_ONCE_${name}`] ?? '').join('\0');
}

/** If the variables have changed since the runner read them, its workers would make their keys where it never looks. */
export function refuseChangedVariables(): void {
  if (variablesRead === undefined || variablesRead === variables()) return;
  const problem = 'WORKER_ONCE_RUN_ID, WORKER_ONCE_REDIS_URL or WORKER_ONCE_DIR changed after the run had begun';
  throw invalidArgument(`${problem}. Set them in the shell or the config.`);
}

function findRun(): Run {
  const { WORKER_ONCE_RUN_ID: name, WORKER_ONCE_REDIS_URL: url } = process.env;
  if (url) {
    if (!name) throw invalidArgument('WORKER_ONCE_REDIS_URL needs WORKER_ONCE_RUN_ID: give all shards one run id.');
    const { openRedisRun }: typeof import('../store/redis/redis-store.js') = require('../store/redis/redis-store.js');
    return openRedisRun(url, name, runner.cwd);
  }
  if (!name && isUnknownFork()) {
    const problem = `pid ${process.pid} was forked by an unknown program, so it is a run of its own`;
    const fix = 'To share keys, import worker-once in the parent, or set WORKER_ONCE_RUN_ID anew for each run.';
    warnOnce(`${problem}. ${fix}`);
  }
  const folder = findFolder();
  return name ? openNamedRun(folder, removeDeadRun) : { store: openRun(folder, removeDeadRun) };
}

function findFolder(): string {
  const { WORKER_ONCE_RUN_ID: name, WORKER_ONCE_DIR: parent } = process.env;
  const runs = runsFolder(path.resolve(runner.cwd, parent || runner.tmp));
  return name ? namedFolder(runs, name) : runFolder(runs, identifyRunner(runs));
}

/** Opens the run's files for an exit listener, which cannot wait. That creates no folder, and finds nothing on Redis. */
export function peekAtRun(): FileStore {
  return openToRead(isNamedRun() ? path.join(findFolder(), 'run') : findFolder());
}

/**
 * Returns the pid and start that name the run's folder. Without /proc, two starts differ a little: the runner knows one
 * by its own clock, and workers without its note ask the system.
 */
function identifyRunner(runs: string): ProcessIdentity {
  const { pid, start } = runner;
  if (!start) return adopt(askSystem(pid) ?? refuseUnknownStart(pid));
  const isFromProc = startTimeOf({ pid, start }) === undefined;
  // Asking the system is slow, so we do it only if there is a folder that workers without a note may have made.
  const asked = !isFromProc && hasRunWithOtherStart(runs, { pid, start }) ? askSystem(pid) : undefined;
  return asked && fs.existsSync(runFolder(runs, asked)) ? adopt(asked) : { pid, start };
}

function askSystem(pid: number): ProcessIdentity | undefined {
  const { askStart }: typeof import('../store/files/start-time.js') = require('../store/files/start-time.js');
  const time = askStart(pid);
  return time ? { pid, start: startFromTime(time) } : undefined;
}

/** A cleanup removes the folder, so later workers can learn only from the note which folder the runner looks at. */
function adopt(identity: ProcessIdentity): ProcessIdentity {
  updateNote({ start: identity.start });
  return identity;
}

function refuseUnknownStart(pid: number): never {
  const fix = "Use withOnce or `import 'worker-once'` in the config, or set WORKER_ONCE_RUN_ID anew for each run.";
  throw new OnceError('ERR_ONCE_STORE', `Cannot find the run: the system did not say when pid ${pid} started. ${fix}`);
}
