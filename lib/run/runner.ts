// Which process is the runner. The answer is noted in the environment at import, for the processes that we start.
import os from 'node:os';
import { inspect, readProc, self } from '../store/files/liveness.js';

/** `in-band` is a Jest test file in the runner's process, where it has modules of its own. */
export type Role = 'runner' | 'worker' | 'in-band' | 'playwright-worker' | 'playwright-loader' | 'script';

interface Note {
  pid: number;
  /** Missing where it takes a slow call to learn it. */
  start?: string;
  /** As the runner has them: a child's may differ. */
  cwd: string;
  tmp: string;
  /** Whether the process that passed the note on ran under `node --test`. */
  nodeTest?: boolean;
}

/** Goes by the command line: children inherit the runners' variables, so those prove nothing. */
export function roleOf(argv: string[], env: NodeJS.ProcessEnv): Role {
  const [, script = '', ...rest] = argv.map((part) => part.replaceAll('\\', '/'));
  if (rest.at(-1)?.endsWith('/playwright/handler-reporter.js')) return 'playwright-worker';
  if (/\/node_modules\/playwright\/lib\/loader\/\w+\.js$/.test(script)) return 'playwright-loader';
  if (/\/node_modules\/playwright\/lib\/(worker\/\w+|common\/process)\.js$/.test(script)) return 'playwright-worker';
  if (/\/(jest-worker\/build|vitest\/dist\/workers|tinypool\/dist)\/[\w/-]+\.m?js$/.test(script)) return 'worker';
  if (/\/\.?bin\/jest(\.js)?$/.test(script)) return env.JEST_WORKER_ID ? 'in-band' : 'runner';
  if (/\/(\.?bin\/(playwright|vitest)|vitest\.mjs)$/.test(script)) return 'runner';
  return /\/(playwright|@playwright\/[\w-]+)\/cli\.js$/.test(script) ? 'runner' : 'script';
}

/** The workers of `node --test` look like any script, except that their parent lacks the variable that they have. */
function isNodeTestWorker(inherited?: Note): boolean {
  if (!process.env.NODE_TEST_CONTEXT || !isMainThread()) return false;
  // Pid 1 may have adopted a script whose parent is gone.
  const parentEnv = process.ppid > 1 && readProc(`${process.ppid}/environ`);
  return parentEnv ? !`\0${parentEnv}`.includes('\0NODE_TEST_CONTEXT=') : !inherited?.nodeTest;
}

/** Loaded late, as it costs milliseconds and megabytes. */
function isMainThread(): boolean {
  return require('node:worker_threads').isMainThread;
}

function readNote(): Note | undefined {
  try {
    const note = JSON.parse(process.env.WORKER_ONCE_RUNNER ?? '');
    return Number.isInteger(note.pid) && typeof note.cwd === 'string' ? note : undefined;
  } catch {
    return undefined;
  }
}

function findRole(inherited?: Note): Role {
  const byCommand = roleOf(process.argv, process.env);
  if (byCommand !== 'script') return byCommand;
  if (isNodeTestWorker(inherited)) return 'worker';
  return inherited && !process.execArgv.includes('--test') ? 'script' : 'runner';
}

function findRunner(role: Role, inherited?: Note): Note {
  if (role === 'script' && inherited) return inherited;
  const pid = role === 'runner' || role === 'in-band' || !isMainThread() ? process.pid : process.ppid;
  const start = inspect(pid)?.start ?? (pid === process.pid && isMainThread() ? self.start : undefined);
  // A note about any other process belongs to an outer run.
  if (inherited?.pid === pid && (!start || start === inherited.start)) return inherited;
  return { pid, start, cwd: process.cwd(), tmp: os.tmpdir() };
}

const inherited = readNote();
export const role: Role = findRole(inherited);
export const runner: Note = findRunner(role, inherited);
process.env.WORKER_ONCE_RUNNER = JSON.stringify({ ...runner, nodeTest: Boolean(process.env.NODE_TEST_CONTEXT) });
