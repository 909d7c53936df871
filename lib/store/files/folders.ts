// The folder of runs: its names, and the sweep of runs that nobody cleaned up.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { wallClock } from '../../clock.js';
import { debug } from '../../errors.js';
import { type Attempt, damaged, hash, NAMED_RUN_LIFE, Removed, type Series, warnForgotten } from '../store.js';
import { fillGaps, forgetIfEmpty, look } from './attempt.js';
import { deleteTree, discard, privateFolder, renameFolder } from './disk.js';
import { FileStore } from './file-store.js';
import { type Identity, isAlive, pidSpace } from './liveness.js';

export function runsFolder(parent: string): string {
  return path.join(parent, `worker-once-${userName().replace(/[^\w.-]/g, '_')}`);
}

function userName(): string {
  try {
    return os.userInfo().username;
  } catch {
    return String(process.getuid?.()); // A container's user may have no name.
  }
}

export function runFolder(runs: string, { pid, start }: Identity): string {
  return path.join(runs, `run-${pid}-${start}-${pidSpace}`);
}

export function namedFolder(runs: string, name: string): string {
  return path.join(runs, `named-${hash(name)}`);
}

export function openRun(folder: string): FileStore {
  const prepare = (): void => {
    sweep(path.dirname(folder), folder);
    makeRunFolder(folder);
  };
  // A laptop's name can change with its network, and an unnamed run is on one machine anyway.
  return openPart(folder, prepare, () => ` ${pidSpace} `);
}

/** The roster lies beside the run, so that it outlasts a cleanup and expires with the run. */
export function openNamedRun(folder: string): { store: FileStore; roster: FileStore } {
  const prepare = (): void => {
    sweep(path.dirname(folder));
    for (const part of ['roster', 'run']) makeRunFolder(path.join(folder, part));
    fs.utimesSync(folder, wallClock() / 1000, wallClock() / 1000);
  };
  const open = (part: string): FileStore =>
    openPart(path.join(folder, part), prepare, () => `${os.hostname()} ${pidSpace} `);
  return { store: open('run'), roster: open('roster') };
}

function makeRunFolder(folder: string): void {
  // The folder above is private, and a check here could race with a cleanup.
  const made = fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  // With a gap, two processes could find different ends of one series. Looking is slow, and only old runs get gaps.
  if (!made && isOld(fs.statSync(folder, { throwIfNoEntry: false })?.birthtimeMs ?? 0)) fillGaps(folder);
}

function openPart(folder: string, prepare: () => void, place: () => string): FileStore {
  const unreadable = (series: Series, attempt: string): Attempt => {
    if (!fs.existsSync(attempt)) fillGaps(folder);
    if (forgetIfEmpty(attempt)) warnForgotten(series);
    const found = look(attempt, () => true);
    if (!found) throw fs.existsSync(attempt) ? damaged(series) : new Removed(series);
    return found;
  };
  return new FileStore({ folder, variable: 'WORKER_ONCE_DIR', prepare, place, foreignOwnerLives: true, unreadable });
}

function isOld(time: number): boolean {
  return wallClock() - time > NAMED_RUN_LIFE;
}

function sweep(runs: string, own?: string): void {
  privateFolder(runs);
  for (const name of fs.readdirSync(runs)) {
    const folder = path.join(runs, name);
    try {
      if (folder !== own) sweepOne(folder, name);
    } catch (error) {
      debug('could not sweep %s: %s', name, error); // Another process is at it, or the next run will be.
    }
  }
}

function sweepOne(folder: string, name: string): void {
  const [kind, pid, start = '', space] = name.split('-');
  if (kind === 'run' && space === pidSpace) {
    if (!isAlive({ pid: Number(pid), start })) discard(folder);
    return;
  }
  const { mtimeMs, ctimeMs } = fs.lstatSync(folder);
  if (kind === 'trash') deleteTree(folder);
  else if ((kind === 'run' && isOld(mtimeMs)) || (kind === 'expired' && isOld(ctimeMs))) discard(folder);
  else if (kind === 'named' && isOld(mtimeMs)) expire(folder, hash(name + mtimeMs));
}

/**
 * Two processes may both find a named run expired, and the slower must not remove the run that the faster has begun
 * since. So both rename it to one name, which the roster keeps taken for a day.
 */
function expire(folder: string, life: string): void {
  const expired = path.join(path.dirname(folder), `expired-${life}`);
  if (!renameFolder(folder, expired)) return;
  for (const part of fs.readdirSync(expired)) if (part !== 'roster') deleteTree(path.join(expired, part));
}
