// The folders of runs: their names, and opening them as stores.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { wallClock } from '../../clock.js';
import { damaged, hash, NAMED_RUN_LIFE, Removed, type Series, warnForgotten } from '../store.js';
import { type Content, fillGaps, forgetIfEmpty, look } from './attempt.js';
import { privateFolder } from './disk.js';
import { FileStore } from './file-store.js';
import { type Identity, pidSpace } from './liveness.js';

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
    prepareRunsFolder(path.dirname(folder), path.basename(folder));
    makeRunFolder(folder);
  };
  // A laptop's name can change with its network, and an unnamed run is on one machine anyway.
  return openPart(folder, prepare, () => ` ${pidSpace} `);
}

/** The roster lies beside the run, so that it outlasts a cleanup and expires with the run. */
export function openNamedRun(folder: string): { store: FileStore; roster: FileStore } {
  const prepare = (): void => {
    prepareRunsFolder(path.dirname(folder));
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
  const unreadable = (series: Series, attempt: string): Content => {
    if (!fs.existsSync(attempt)) fillGaps(folder);
    if (forgetIfEmpty(attempt)) warnForgotten(series);
    const found = look(attempt, () => true);
    if (!found) throw fs.existsSync(attempt) ? damaged(series) : new Removed(series);
    return found;
  };
  return new FileStore({ folder, variable: 'WORKER_ONCE_DIR', prepare, place, foreignOwnerLives: true, unreadable });
}

function prepareRunsFolder(runs: string, own?: string): void {
  privateFolder(runs);
  const others = fs.readdirSync(runs).filter((name) => name !== own);
  if (others.length > 0) (require('./sweep.js') as typeof import('./sweep.js')).sweep(runs, others);
}

export function isOld(time: number): boolean {
  return wallClock() - time > NAMED_RUN_LIFE;
}
