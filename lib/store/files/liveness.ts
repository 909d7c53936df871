// Tells whether an owner's process lives. We ask the system and never judge by age, so a slow owner keeps its claim.
import fs from 'node:fs';
import { elapsed } from '../../clock.js';
import { codeOf } from '../../errors.js';

export interface ProcessIdentity {
  pid: number;
  /** Tells the process from others that had its pid. It is the boot and tick from /proc, or else `t` and a time. */
  start: string;
}

export function startFromTime(time: number): string {
  return `t${Math.round(time)}`;
}

/** The reverse of `startFromTime`. Returns nothing for a start that came from /proc. */
export function startTimeOf({ start }: ProcessIdentity): number | undefined {
  return start.startsWith('t') ? Number(start.slice(1)) : undefined;
}

type Reader = (file: string, encoding: 'utf8') => string;

/** Returns nothing where there is no such process, no /proc, or no permission to read it. */
export function readProc(path: string, read: Reader = fs.readFileSync): string | undefined {
  try {
    return read(`/proc/${path}`, 'utf8');
  } catch (error) {
    if (['ENOENT', 'ESRCH', 'EACCES', 'EPERM', 'ERR_ACCESS_DENIED'].includes(codeOf(error))) return undefined;
    throw error;
  }
}

// A /proc that was mounted for another pid namespace would describe strangers.
const hasProc = readProc('self/stat')?.startsWith(`${process.pid} `);
const boot = hasProc && (readProc('sys/kernel/random/boot_id')?.slice(0, 8) ?? '');

/** Names our pid namespace, such as a container's. A pid means nothing outside its namespace. */
export const pidSpace: string = (hasProc && readProc('self/ns/pid', fs.readlinkSync)?.replace(/\D/g, '')) || '0';

export const self: ProcessIdentity = {
  pid: process.pid,
  start: inspect(process.pid)?.start ?? startFromTime(require('node:perf_hooks').performance.timeOrigin),
};

/** Reads a process's start and state from /proc. Returns nothing if there is no such process, or no /proc. */
export function inspect(pid: number): { start: string; zombie: boolean } | undefined {
  const stat = hasProc && readProc(`${pid}/stat`);
  if (!stat) return undefined;
  // The fields are counted from the end of the program's name, which may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const state = fields[0];
  const startTick = fields[19];
  return { start: `${boot}x${startTick}`, zombie: state === 'Z' || state === 'X' };
}

/** In doubt, a process counts as alive, since a wrong "dead" would make a second maker. */
export function isAlive(owner: ProcessIdentity): boolean {
  if (owner.pid === self.pid && owner.start === self.start) return true;
  try {
    process.kill(owner.pid, 0);
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return false;
  }
  // A pid that exists may be a zombie's, or another process's by now.
  const startTime = startTimeOf(owner);
  if (startTime !== undefined) return !isPidKnownToBeReused(owner.pid, startTime);
  const found = inspect(owner.pid);
  return !found || (!found.zombie && found.start === owner.start);
}

/** What we know of each owner's pid, and when to ask the system about it next. */
const verdicts = new Map<string, { isReused: boolean; askAt: number; timesAsked: number }>();

/**
 * Without /proc, each waiter must start a program to learn whether another process has the owner's pid by now. So it
 * first asks after 10 s, and then ever more seldom. It does not wait for the answer, which serves a later poll.
 */
function isPidKnownToBeReused(pid: number, ownersStart: number): boolean {
  const owner = `${pid} ${ownersStart}`;
  const verdict = verdicts.get(owner) ?? { isReused: false, askAt: elapsed() + 10_000, timesAsked: 0 };
  verdicts.set(owner, verdict);
  if (!verdict.isReused && elapsed() >= verdict.askAt) {
    verdict.askAt = elapsed() + 60_000 * 2 ** verdict.timesAsked;
    verdict.timesAsked++;
    const { askStartLater }: typeof import('./start-time.js') = require('./start-time.js');
    askStartLater(pid, (time) => {
      // `ps` tells the time only to the second.
      if (time > ownersStart + 1000) verdict.isReused = true;
    });
  }
  return verdict.isReused;
}
