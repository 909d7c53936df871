// The current run and its stores. Variables are read on first use, since dotenv runs after imports.
import fs from 'node:fs';
import path from 'node:path';
import { lazy } from '../copies.js';
import { invalidArgument, OnceError, warnOnce } from '../errors.js';
import {
  namedFolder,
  openNamedRun,
  openRun,
  type RemoveDeadRun,
  runFolder,
  runsFolder,
} from '../store/files/folders.js';
import type { ProcessIdentity } from '../store/files/liveness.js';
import type { Series } from '../store/series.js';
import type { Store } from '../store/store.js';
import { isUnknownFork, passNoteOn, runner } from './runner.js';

const deadRuns = lazy<typeof import('./dead-runs.js')>(() => require('./dead-runs.js'));
const removeDeadRun: RemoveDeadRun = (store, remove) => deadRuns().removeAndWarn(store, remove);

export interface Run {
  store: Store;
  /** Only a named run has one: who is signed in, which shards have finished, and whose turn it is to clean up. */
  roster?: Store;
  /** Only for a run on files: its series, for an exit hook, which cannot wait for an answer. */
  listNow?(): Series[];
  /** Whether the connection to Redis is gone. The next call then makes another, as a new owner. */
  isLost?(): boolean;
}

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
  // Asking for the run would read the variables too early for a global setup that loads them.
  return Boolean(process.env.WORKER_ONCE_RUN_ID);
}

export function hasUsedRun(): boolean {
  return run !== undefined;
}

function variables(): string {
  return ['RUN_ID', 'REDIS_URL', 'DIR'].map((name) => process.env[`WORKER_ONCE_${name}`] ?? '').join('\0');
}

/** Workers would read the new values, and make their keys where the runner does not look. */
export function refuseChangedVariables(): void {
  if (variablesRead === undefined || variablesRead === variables()) return;
  const problem = 'WORKER_ONCE_RUN_ID, WORKER_ONCE_REDIS_URL or WORKER_ONCE_DIR changed after the run had begun';
  throw invalidArgument(`${problem}. Set them in the shell or the config.`);
}

function findRun(): Run {
  const { WORKER_ONCE_RUN_ID: name, WORKER_ONCE_REDIS_URL: url, WORKER_ONCE_DIR: parent } = process.env;
  if (url) {
    if (!name) throw invalidArgument('WORKER_ONCE_REDIS_URL needs WORKER_ONCE_RUN_ID: give all shards one run id.');
    const { openRedisRun }: typeof import('../store/redis/redis-store.js') = require('../store/redis/redis-store.js');
    return openRedisRun(url, name, runner.cwd);
  }
  if (!name && isUnknownFork()) {
    const problem = `pid ${process.pid} was forked by an unknown program, so it is a run of its own`;
    warnOnce(
      `${problem}. To share keys, import worker-once in the parent, or set WORKER_ONCE_RUN_ID anew for each run.`,
    );
  }
  const runs = runsFolder(path.resolve(runner.cwd, parent || runner.tmp));
  const folder = name ? namedFolder(runs, name) : runFolder(runs, identifyRunner(runs));
  const stores = name ? openNamedRun(folder, removeDeadRun) : { store: openRun(folder, removeDeadRun) };
  return { ...stores, listNow: () => (fs.existsSync(folder) ? stores.store.list() : []) };
}

/**
 * Without /proc, a runner goes by its own clock, and workers that got no note from it by what the OS says. If there is
 * a folder that such workers may have made, we ask the OS too.
 */
function identifyRunner(runs: string): ProcessIdentity {
  const { pid, start, adoptedStart } = runner;
  if (adoptedStart) return { pid, start: adoptedStart };
  if (start && !start.startsWith('t')) return { pid, start };
  const others = fs.existsSync(runs) ? fs.readdirSync(runs).filter((name) => !name.includes(`-${start}-`)) : [];
  if (start && !others.some((name) => name.startsWith(`run-${pid}-`))) return { pid, start };
  const { askStart }: typeof import('../store/files/start-time.js') = require('../store/files/start-time.js');
  const time = askStart(pid);
  const asked = { pid, start: `t${time}` };
  if (start && !fs.existsSync(runFolder(runs, asked))) return { pid, start };
  if (time) {
    // A cleanup removes the folder, so later workers can learn only from the note which folder the runner looks at.
    runner.adoptedStart = asked.start;
    passNoteOn();
    return asked;
  }
  const fix = "Use withOnce or `import 'worker-once'` in the config, or set WORKER_ONCE_RUN_ID anew for each run.";
  throw new OnceError('ERR_ONCE_STORE', `Cannot find the run: the system did not say when pid ${pid} started. ${fix}`);
}
