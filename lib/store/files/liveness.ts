// Whether a process lives. We ask the OS and never judge by age, so a slow owner keeps its claim.
import fs from 'node:fs';
import { elapsed } from '../../clock.js';
import { codeOf } from '../../errors.js';

export interface Identity {
  pid: number;
  /** Tells it from other processes with that pid: boot and tick from /proc, or else `t` and a time. */
  start: string;
}

/** Returns nothing where there is no such process, or no /proc. */
export function readProc(path: string): string | undefined {
  try {
    return fs.readFileSync(`/proc/${path}`, 'utf8');
  } catch (error) {
    if (['ENOENT', 'ESRCH', 'EACCES', 'EPERM'].includes(codeOf(error))) return undefined;
    throw error;
  }
}

// A /proc that was mounted for another pid namespace would describe strangers.
const hasProc = readProc('self/stat')?.startsWith(`${process.pid} `);
const boot = hasProc && (readProc('sys/kernel/random/boot_id')?.slice(0, 8) ?? '');

/** Pids mean nothing outside their namespace. */
export const pidSpace: string = hasProc ? fs.readlinkSync('/proc/self/ns/pid').replace(/\D/g, '') : '0';

export const self: Identity = {
  pid: process.pid,
  start: inspect(process.pid)?.start ?? `t${Math.round(require('node:perf_hooks').performance.timeOrigin)}`,
};

export function inspect(pid: number): { start: string; zombie: boolean } | undefined {
  const stat = hasProc && readProc(`${pid}/stat`);
  if (!stat) return undefined;
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return { start: `${boot}x${fields[19]}`, zombie: fields[0] === 'Z' || fields[0] === 'X' };
}

/** When a process started, on a system without /proc. It starts a program to find out, so it is slow. */
export function askStart(pid: number): number | undefined {
  const script = `(Get-Process -Id ${pid}).StartTime.ToUniversalTime().ToString('o')`;
  const windows = process.platform === 'win32';
  const { spawnSync }: typeof import('node:child_process') = require('node:child_process');
  const { stdout } = spawnSync(
    windows ? 'powershell.exe' : 'ps',
    windows ? ['-NoProfile', '-NonInteractive', '-Command', script] : ['-o', 'lstart=', '-p', String(pid)],
    { encoding: 'utf8', env: { ...process.env, LC_ALL: 'C', TZ: 'UTC' }, timeout: 20_000, windowsHide: true },
  );
  const text = stdout?.trim();
  return (text && Date.parse(windows ? text : `${text} UTC`)) || undefined;
}

/** In doubt a process lives: a wrong "dead" would make a second maker. */
export function isAlive(owner: Identity): boolean {
  if (owner.pid === self.pid && owner.start === self.start) return true;
  try {
    process.kill(owner.pid, 0);
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return false;
  }
  return !isImpostor(owner);
}

/** For each owner, what the closer look last showed, and when the next is due. */
const verdicts = new Map<string, { gone: boolean; dueAt: number }>();

/** A pid that exists may be a zombie's, or another process's by now. Without /proc, finding out is slow. */
function isImpostor({ pid, start }: Identity): boolean {
  const slow = start.startsWith('t');
  const now = elapsed();
  const verdict = verdicts.get(`${pid} ${start}`) ?? { gone: false, dueAt: slow ? now + 2000 : now };
  verdicts.set(`${pid} ${start}`, verdict);
  if (verdict.gone || now < verdict.dueAt) return verdict.gone;
  const found = slow ? undefined : inspect(pid);
  if (found) verdict.gone = found.zombie || found.start !== start;
  if (slow) verdict.gone = (askStart(pid) ?? 0) > Number(start.slice(1)) + 1000;
  verdict.dueAt = now + (slow ? 30_000 : 500);
  return verdict.gone;
}
