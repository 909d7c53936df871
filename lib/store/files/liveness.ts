// Whether a process lives. We ask the OS and never judge by age, so a slow owner keeps its claim.
import fs from 'node:fs';
import { elapsed } from '../../clock.js';
import { codeOf } from '../../errors.js';

export interface ProcessIdentity {
  pid: number;
  /** Tells it from other processes with that pid: boot and tick from /proc, or else `t` and a time. */
  start: string;
}

type Reader = (file: string, encoding: 'utf8') => string;

/** Returns nothing where there is no such process, or no /proc. */
export function readProc(path: string, read: Reader = fs.readFileSync): string | undefined {
  try {
    return read(`/proc/${path}`, 'utf8');
  } catch (error) {
    if (['ENOENT', 'ESRCH', 'EACCES', 'EPERM'].includes(codeOf(error))) return undefined;
    throw error;
  }
}

// A /proc that was mounted for another pid namespace would describe strangers.
const hasProc = readProc('self/stat')?.startsWith(`${process.pid} `);
const boot = hasProc && (readProc('sys/kernel/random/boot_id')?.slice(0, 8) ?? '');

/** Pids mean nothing outside their namespace. */
export const pidSpace: string = (hasProc && readProc('self/ns/pid', fs.readlinkSync)?.replace(/\D/g, '')) || '0';

export const self: ProcessIdentity = {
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
export function isAlive(owner: ProcessIdentity): boolean {
  if (owner.pid === self.pid && owner.start === self.start) return true;
  try {
    process.kill(owner.pid, 0);
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return false;
  }
  // A pid that exists may be a zombie's, or another process's by now.
  if (owner.start.startsWith('t')) return !isKnownImpostor(owner);
  const found = inspect(owner.pid);
  return !found || (!found.zombie && found.start === owner.start);
}

const verdicts = new Map<string, { impostor: boolean; askAt: number; asked: number }>();

/** Without /proc, every waiter starts a program to learn this. So we ask seldom, and the answer serves a later look. */
function isKnownImpostor({ pid, start }: ProcessIdentity): boolean {
  const verdict = verdicts.get(`${pid} ${start}`) ?? { impostor: false, askAt: elapsed() + 10_000, asked: 0 };
  verdicts.set(`${pid} ${start}`, verdict);
  if (!verdict.impostor && elapsed() >= verdict.askAt) {
    verdict.askAt = elapsed() + 60_000 * 2 ** verdict.asked++;
    const { askStartLater }: typeof import('./start-time.js') = require('./start-time.js');
    askStartLater(pid, (time) => {
      verdict.impostor ||= time > Number(start.slice(1)) + 1000;
    });
  }
  return verdict.impostor;
}
