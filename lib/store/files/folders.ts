// The folders of runs and of `persist` values: naming, opening and sweeping them.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { wallClock } from '../../clock.js';
import { debug } from '../../errors.js';
import { isOld } from '../expiry.js';
import { hash } from '../series.js';
import { deleteTree, discard, ownFolder, privateFolder, renameFolder, SHORT_PATIENCE } from './disk.js';
import { FileStore } from './file-store.js';
import { isAlive, type ProcessIdentity, pidSpace } from './liveness.js';

/** Gets the records of a run that nobody cleaned up. `remove` deletes them, and is true for the one caller that did. */
export type RemoveDeadRun = (dead: FileStore, remove: () => boolean) => void;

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

export function runFolder(runs: string, { pid, start }: ProcessIdentity): string {
  return path.join(runs, `run-${pid}-${start}-${pidSpace}`);
}

export function namedFolder(runs: string, name: string): string {
  return path.join(runs, `named-${hash(name)}`);
}

export function openRun(folder: string, removeDeadRun: RemoveDeadRun): FileStore {
  // A laptop's name can change with its network, and an unnamed run is on one machine anyway.
  return new FileStore({ path: folder, prepare: () => prepareRun(folder, [''], '', removeDeadRun) });
}

/** The roster lies beside the run, so that it outlasts a cleanup and expires with the run. */
export function openNamedRun(folder: string, removeDeadRun: RemoveDeadRun): { store: FileStore; roster: FileStore } {
  const prepare = (): string => {
    const place = prepareRun(folder, ['roster', 'run'], os.hostname(), removeDeadRun);
    fs.utimesSync(folder, wallClock() / 1000, wallClock() / 1000);
    return place;
  };
  const open = (part: string): FileStore => new FileStore({ path: path.join(folder, part), prepare });
  return { store: open('run'), roster: open('roster') };
}

function prepareRun(folder: string, parts: string[], host: string, removeDeadRun: RemoveDeadRun): string {
  const runs = path.dirname(folder);
  privateFolder(runs);
  // Our own run is not over, unless it is a named one that has expired.
  const others = fs.readdirSync(runs).filter((name) => name !== path.basename(folder) || name.startsWith('named-'));
  for (const name of others) sweep(path.join(runs, name), removeDeadRun);
  // The folder above is private, and a check here could race with a cleanup.
  for (const part of parts) fs.mkdirSync(path.join(folder, part), { recursive: true, mode: 0o700 });
  return `${host} ${pidSpace} `;
}

export function openCache(parent: string): FileStore {
  // The folder is named for the format.
  const folder = path.join(parent, 'v1');
  const prepare = (): string => {
    ownFolder(parent);
    privateFolder(folder);
    return `${os.hostname()} ${pidSpace} ${fs.statSync(folder).ino}`;
  };
  return new FileStore({ path: folder, prepare, isCache: true });
}

/** Removes a run that nobody cleaned up, once it is over. */
function sweep(folder: string, removeDeadRun: RemoveDeadRun): void {
  const [kind, pid, start = '', space] = path.basename(folder).split('-');
  try {
    const { mtimeMs, ctimeMs } = fs.lstatSync(folder);
    const hasEnded = (): boolean => (space === pidSpace ? !isAlive({ pid: Number(pid), start }) : isOld(mtimeMs));
    if (kind === 'trash') deleteTree(folder);
    else if (kind === 'expired' && isOld(ctimeMs)) discard(folder);
    else if (kind === 'run' && hasEnded()) removeDeadRun(openDeadRun(folder), () => discard(folder) === 'removed');
    else if (kind === 'named' && isOld(mtimeMs)) {
      const life = hash(path.basename(folder) + mtimeMs);
      removeDeadRun(openDeadRun(path.join(folder, 'run')), () => expire(folder, life));
    }
  } catch (error) {
    debug('could not sweep %s: %s', folder, error); // Another process is at it, or the next run will be.
  }
}

/** It is read like a cache, so that a damaged or deleted record does not keep it from being removed. */
function openDeadRun(folder: string): FileStore {
  return new FileStore({ path: folder, prepare: () => 'nowhere', isCache: true });
}

/**
 * Two processes may both find a named run expired, and the slower must not remove the run that the faster has begun
 * since. So both rename it to one name, which the roster keeps taken for a day.
 */
function expire(folder: string, life: string): boolean {
  const expired = path.join(path.dirname(folder), `expired-${life}`);
  if (!renameFolder(folder, expired, SHORT_PATIENCE)) return false;
  for (const part of fs.readdirSync(expired)) if (part !== 'roster') deleteTree(path.join(expired, part));
  return true;
}
