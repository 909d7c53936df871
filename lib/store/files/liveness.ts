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

interface Verdict {
  gone: boolean;
  /** When to look again. */
  dueAt: number;
  asked: number;
}

const verdicts = new Map<string, Verdict>();

/** A pid that exists may be a zombie's, or another process's by now. */
function isImpostor({ pid, start }: Identity): boolean {
  const byProc = !start.startsWith('t');
  const now = elapsed();
  const verdict = verdicts.get(`${pid} ${start}`) ?? { gone: false, dueAt: byProc ? now : now + 10_000, asked: 0 };
  verdicts.set(`${pid} ${start}`, verdict);
  if (verdict.gone || now < verdict.dueAt) return verdict.gone;
  if (byProc) {
    const found = inspect(pid);
    if (found) verdict.gone = found.zombie || found.start !== start;
    verdict.dueAt = now + 500;
  } else {
    // Every waiter starts a program for this, so we ask seldom. The answer serves a later look.
    const { askStartLater }: typeof import('./start-time.js') = require('./start-time.js');
    askStartLater(pid, (time) => {
      verdict.gone = time > Number(start.slice(1)) + 1000;
    });
    verdict.dueAt = now + 60_000 * 2 ** verdict.asked++;
  }
  return verdict.gone;
}
