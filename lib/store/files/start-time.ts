// Asks when a process started, on a system without /proc. That takes another program, and PowerShell can take 20 s to
// start.
import { execFile, spawnSync } from 'node:child_process';
import type { Socket } from 'node:net';
import { setTimeout } from 'node:timers';

const PATIENCE = 60_000;

/** This blocks the process, so it is only for finding the run when nothing else can. */
export function askStart(pid: number): number | undefined {
  return parse(spawnSync(...commandFor(pid), { ...OPTIONS, encoding: 'utf8', timeout: PATIENCE }).stdout);
}

/** This neither blocks nor keeps the process alive. If the system does not tell, `hear` gets 0 or is never called. */
export function askStartLater(pid: number, hear: (time: number) => void): void {
  try {
    const child = execFile(...commandFor(pid), OPTIONS, (_, output) => hear(parse(output) ?? 0));
    child.stdin?.destroy();
    for (const handle of [child, child.stdout as Socket, child.stderr as Socket]) handle.unref();
    setTimeout(() => child.kill(), PATIENCE).unref();
  } catch {
    // A policy may forbid the program. The owner then goes on counting as alive.
  }
}

const OPTIONS = { env: { ...process.env, LC_ALL: 'C', TZ: 'UTC' }, windowsHide: true };

function commandFor(pid: number): [program: string, args: string[]] {
  if (process.platform !== 'win32') return ['ps', ['-o', 'lstart=', '-p', String(pid)]];
  const script = `(Get-Process -Id ${pid}).StartTime.ToUniversalTime().ToString('o')`;
  return ['powershell.exe', ['-NoProfile', '-NonInteractive', '-Command', script]];
}

function parse(output: string | undefined): number | undefined {
  const text = output?.trim() ?? '';
  return Date.parse(process.platform === 'win32' ? text : `${text} UTC`) || undefined;
}
