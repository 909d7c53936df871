// Which process is the runner, and what this one is to it. The answer is noted in the environment at import, for the
// processes that we start.
import os from 'node:os';
import path from 'node:path';
import { inspect, readProc, self } from '../store/files/liveness.js';
import { flagIn, type Role, roleOf } from './roles.js';

interface RunnerNote {
  pid: number;
  /** Missing where it takes a slow call to learn it. */
  start?: string;
  /** The start that names the run's folder, if workers made that folder before the runner had left them a note. */
  adoptedStart?: string;
  /** As the runner has them: a child's may differ. */
  cwd: string;
  tmp: string;
  /** Playwright's config, or the folder that holds it. */
  config?: string;
  /** Whether the process that passed the note on ran under `node --test`. */
  nodeTest?: boolean;
}

/** Whether our parent gave us this variable without having it itself. Nothing if we cannot tell. */
function isGivenByParent(variable: string): boolean | undefined {
  if (!process.env[variable]) return false;
  // Pid 1 may have adopted a script whose parent is gone.
  const parentEnv = process.ppid > 1 && readProc(`${process.ppid}/environ`);
  return parentEnv ? !`\0${parentEnv}`.includes(`\0${variable}=`) : undefined;
}

/** Loaded late, as it costs milliseconds and megabytes. */
function isMainThread(): boolean {
  return require('node:worker_threads').isMainThread;
}

function readNote(): RunnerNote | undefined {
  try {
    const note = JSON.parse(process.env.WORKER_ONCE_RUNNER ?? '');
    return Number.isInteger(note.pid) && typeof note.cwd === 'string' ? note : undefined;
  } catch {
    return undefined;
  }
}

function findRole(inherited?: RunnerNote): Role {
  const byCommand = roleOf(process.argv, process.env);
  // Before its loader got a file of its own, Playwright started it as a worker without an index.
  const sharesScript = byCommand === 'playwright-worker' && process.argv[1]?.endsWith('process.js');
  if (sharesScript && !process.env.TEST_WORKER_INDEX) return 'playwright-loader';
  if (byCommand !== 'script') return byCommand;
  // The workers of `node --test` and `bun test --parallel` look like any script, but for a variable.
  if ((isGivenByParent('NODE_TEST_CONTEXT') ?? !inherited?.nodeTest) && isMainThread()) return 'worker';
  if (!inherited && (isGivenByParent('BUN_TEST_WORKER_ID') ?? true)) return 'worker';
  return inherited && !process.execArgv.includes('--test') ? 'script' : 'runner';
}

function findRunner(role: Role, inherited?: RunnerNote): RunnerNote {
  if (role === 'script' && inherited) return inherited;
  const pid = isRunner(role) || role === 'in-band' || !isMainThread() ? process.pid : process.ppid;
  const start = inspect(pid)?.start ?? (pid === process.pid && isMainThread() ? self.start : undefined);
  // A note about any other process belongs to an outer run.
  if (inherited?.pid === pid && (!start || start === inherited.start)) return inherited;
  // An editor's runner may never import the library, and then its children have no note.
  const parentArgv = isPlaywrightChild(role) ? readProc(`${process.ppid}/cmdline`)?.split('\0') : undefined;
  const argv = role === 'playwright-runner' ? process.argv : parentArgv;
  const config = argv && path.resolve(flagIn(argv, 'config') ?? '');
  return { pid, start, cwd: process.cwd(), tmp: os.tmpdir(), config };
}

const inherited = readNote();
export const role: Role = findRole(inherited);
export const runner: RunnerNote = findRunner(role, inherited);
passNoteOn();
/** For mode.ts, which may be loaded only after a global setup has changed them. */
export const variablesAtImport = role === 'playwright-runner' ? { ...process.env } : undefined;

export function passNoteOn(config = runner.config): void {
  runner.config = config;
  const nodeTest = Boolean(process.env.NODE_TEST_CONTEXT);
  process.env.WORKER_ONCE_RUNNER = JSON.stringify({ ...runner, nodeTest });
}

/** Whether a program that we do not know has forked this process, perhaps as one of a pool that expects to share. */
export function isUnknownFork(): boolean {
  const isWatched = isGivenByParent('WATCH_REPORT_DEPENDENCIES') ?? true;
  return role === 'runner' && Boolean(process.send) && !isWatched && !isTestRunner();
}

/** Whether this process runs a test tool that we know, and not a script of the user's. */
export function isTestRunner(): boolean {
  return roleOf(process.argv, process.env) !== 'script';
}

export function isRunner(which = role): boolean {
  return which === 'runner' || which === 'playwright-runner';
}

export function isPlaywrightChild(which = role): boolean {
  return which === 'playwright-worker' || which === 'playwright-loader' || which === 'handler-process';
}

export const LOADER = 'loader';

/** How records and messages name this process, besides its pid. */
export function workerName(): string | undefined {
  if (role === 'playwright-loader' || role === 'handler-process') return LOADER;
  // A runner that a worker has started inherits its index.
  if (role === 'playwright-runner') return undefined;
  return process.env.TEST_WORKER_INDEX ?? process.env.JEST_WORKER_ID ?? process.env.VITEST_WORKER_ID;
}
