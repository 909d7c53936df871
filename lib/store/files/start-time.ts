// Asks when a process started, on a system without /proc. That takes another program, and PowerShell can take 20 s to
// start.
import { execFile, spawnSync } from 'node:child_process';
import type { Socket } from 'node:net';
import { setTimeout } from 'node:timers';

const PATIENCE = 60_000;

/** This blocks the process, so it is only for finding the run when nothing else can. */
export function askStart(pid: number): number | undefined {
  const { program, args, options } = commandFor(pid);
  return parse(spawnSync(program, args, { ...options, encoding: 'utf8', timeout: PATIENCE }).stdout);
}

/** This neither blocks nor keeps the process alive. If the system does not tell, `hear` gets 0 or is never called. */
export function askStartLater(pid: number, hear: (time: number) => void): void {
  const { program, args, options } = commandFor(pid);
  try {
    const child = execFile(program, args, options, (_, output) => hear(parse(output) ?? 0));
    child.stdin?.destroy();
    for (const handle of [child, child.stdout as Socket, child.stderr as Socket]) handle.unref();
    setTimeout(() => child.kill(), PATIENCE).unref();
  } catch {
    // A policy may forbid the program. The owner then goes on counting as alive.
  }
}

interface Command {
  program: string;
  args: string[];
  options: { env: NodeJS.ProcessEnv; windowsHide: true };
}

function commandFor(pid: number): Command {
  const options = { env: { ...process.env, LC_ALL: 'C', TZ: 'UTC' }, windowsHide: true } as const;
  if (process.platform !== 'win32') return { program: 'ps', args: ['-o', 'lstart=', '-p', String(pid)], options };
  const script = `(Get-Process -Id ${pid}).StartTime.ToUniversalTime().ToString('o')`;
  return { program: 'powershell.exe', args: ['-NoProfile', '-NonInteractive', '-Command', script], options };
}

function parse(output: string | undefined): number | undefined {
  const text = output?.trim();
  if (!text) return undefined;
  const time = Date.parse(process.platform === 'win32' ? text : `${text} UTC`);
  return Number.isNaN(time) ? undefined : time;
}
