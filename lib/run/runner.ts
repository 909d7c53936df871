// Finds which process is the runner, and what this process is to it. A run is known by its runner, so all who agree on
// that share their keys. At import, the answer is left in a variable as a note for the processes that we start.
import os from 'node:os';
import path from 'node:path';
import { PROTOCOL } from '../installations.js';
import { inspect, readProc, self } from '../store/files/liveness.js';
import { flagIn, type Role, roleOf, staysUp } from './roles.js';

/** What WORKER_ONCE_RUNNER holds, as JSON. */
interface RunnerNote {
  protocol: number;
  pid: number;
  /** The start that names the run's folder. It is missing where only a slow program could tell us. */
  start?: string;
  /** The runner's working folder and temp folder. A child may have others, and must still find the same run. */
  cwd: string;
  tmp: string;
  /** Playwright's config, or the folder that holds it. */
  config?: string;
  /** Whether the runner is Playwright on the command line, and not one that stays up between runs. */
  runsOnce: boolean;
  /** Whether the process that passed the note on ran under `node --test`. */
  nodeTest?: boolean;
}

/** A test runner sets a variable for its workers. Their own children have it too, but only by inheritance. */
function sourceOf(variable: string): 'unset' | 'set by parent' | 'inherited' | 'unknown' {
  if (!process.env[variable]) return 'unset';
  // Pid 1 may have adopted a script whose real parent is gone, so its variables say nothing.
  const parentEnv = process.ppid > 1 ? readProc(`${process.ppid}/environ`) : undefined;
  if (!parentEnv) return 'unknown';
  const parentHasIt = parentEnv.split('\0').some((entry) => entry.startsWith(`${variable}=`));
  return parentHasIt ? 'inherited' : 'set by parent';
}

function mayBeSetByParent(variable: string): boolean {
  return ['set by parent', 'unknown'].includes(sourceOf(variable));
}

/** node:worker_threads is loaded only when this is asked, as it costs milliseconds and megabytes. */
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

function findRole(inherited: RunnerNote | undefined): Role {
  const byCommand = roleOf(process.argv, process.env);
  // Older versions of Playwright start the loader with the same script as a worker, but give it no worker index.
  const hasSharedScript = byCommand === 'playwright-worker' && process.argv[1]?.endsWith('process.js');
  if (hasSharedScript && !process.env.TEST_WORKER_INDEX) return 'playwright-loader';
  if (byCommand !== 'script') return byCommand;
  // The workers of `node --test` and `bun test --parallel` look like any script, and only a variable shows them.
  if (isNodeTestWorker(inherited)) return 'worker';
  if (!inherited && mayBeSetByParent('BUN_TEST_WORKER_ID')) return 'worker';
  // A script joins the run of the process that started it. `node --test` always begins a run of its own.
  return inherited && !process.execArgv.includes('--test') ? 'script' : 'runner';
}

function isNodeTestWorker(inherited: RunnerNote | undefined): boolean {
  const source = sourceOf('NODE_TEST_CONTEXT');
  // Without /proc, only the note can tell us that a process above us already had the variable.
  const isSetByParent = source === 'unknown' ? !inherited?.nodeTest : source === 'set by parent';
  return isSetByParent && isMainThread();
}

function findRunner(role: Role, inherited: RunnerNote | undefined): RunnerNote {
  if (role === 'script' && inherited) return inherited;
  const isInRunnersProcess = isRunner(role) || role === 'in-band' || !isMainThread();
  const pid = isInRunnersProcess ? process.pid : process.ppid;
  let start = inspect(pid)?.start;
  // Without /proc, only the runner's main thread knows when the runner started.
  if (!start && isInRunnersProcess && isMainThread()) start = self.start;
  // A note about any other process belongs to an outer run, as when a test starts Playwright.
  const isAboutOurRunner = inherited?.pid === pid && (!start || start === inherited.start);
  if (isAboutOurRunner) return inherited;
  const runsOnce = role === 'playwright-runner' && !staysUp;
  return { protocol: PROTOCOL, pid, start, cwd: process.cwd(), tmp: os.tmpdir(), config: findConfig(role), runsOnce };
}

/** An editor's runner may never import the library. Its children then get no note, and read its command line. */
function findConfig(role: Role): string | undefined {
  let argv: string[] | undefined;
  if (role === 'playwright-runner') argv = process.argv;
  else if (isPlaywrightChild(role)) argv = readProc(`${process.ppid}/cmdline`)?.split('\0');
  return argv && path.resolve(flagIn(argv, 'config') ?? '');
}

const inherited = readNote();
export const role: Role = findRole(inherited);
export const runner: RunnerNote = findRunner(role, inherited);
updateNote({});
/** mode.ts needs these, but may be loaded only after a global setup has changed them. */
export const variablesAtImport = role === 'playwright-runner' ? { ...process.env } : undefined;

/** Adds what we have learnt about the runner, and passes it on to the processes that we start from now on. */
export function updateNote(learnt: Partial<RunnerNote>): void {
  Object.assign(runner, learnt);
  const nodeTest = Boolean(process.env.NODE_TEST_CONTEXT);
  process.env.WORKER_ONCE_RUNNER = JSON.stringify({ ...runner, nodeTest });
}

/** Whether a program that we do not know has forked this process, perhaps as one of a pool that expects to share. */
export function isUnknownFork(): boolean {
  const isUnderNodeWatch = mayBeSetByParent('WATCH_REPORT_DEPENDENCIES');
  return role === 'runner' && Boolean(process.send) && !isUnderNodeWatch && !isTestRunner();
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

/**
 * Whether this process is a worker of a test runner that we know. One of Mocha or AVA counts, though it may have joined
 * a script's run. A Jest file in band does not.
 */
export function isWorker(): boolean {
  return role === 'worker' || isPlaywrightChild() || roleOf(process.argv, {}) === 'worker';
}

/** The `worker` in a record of a process that only loads test files. */
export const LOADER = 'loader';

/** How records and messages name this process, besides its pid. */
export function workerName(): string | undefined {
  if (role === 'playwright-loader' || role === 'handler-process') return LOADER;
  // A runner that a worker has started inherits that worker's index, which is not its own.
  if (role === 'playwright-runner') return undefined;
  return process.env.TEST_WORKER_INDEX ?? process.env.JEST_WORKER_ID ?? process.env.VITEST_WORKER_ID;
}

/** Ends the message for two callers that disagree, unless we know that both belong to one run of the same code. */
export function hintOfEdit(what: string): string {
  return runner.runsOnce ? '' : ` In an editor or a watch mode, the ${what} may have been edited: restart the runner.`;
}
