// Names the folders of runs, and removes those that nobody cleaned up once their runs are over.
import fs from 'node:fs';
import path from 'node:path';
import { debug } from '../../errors.js';
import { isOld, NAMED_RUN_LIFE } from '../expiry.js';
import { hash } from '../series.js';
import { deleteTree, discard, renameFolder, SHORT_PATIENCE } from './disk.js';
import { FileStore } from './file-store.js';
import { isAlive, type ProcessIdentity, pidSpace } from './liveness.js';

/** A run that is over, and that nobody cleaned up. */
export interface DeadRun {
  store: FileStore;
  /** Whether its records must go now, even if the run's own project has not been warned yet. */
  isOverdue: boolean;
  /** Deletes the records. It returns true only to the one caller that did so. */
  remove(): boolean;
}

export type RemoveDeadRun = (dead: DeadRun) => void;

export function runFolder(runs: string, { pid, start }: ProcessIdentity): string {
  return path.join(runs, `run-${pid}-${start}-${pidSpace}`);
}

export function namedFolder(runs: string, name: string): string {
  return path.join(runs, `named-${hash(name)}`);
}

/** The reverse of the two functions above. Only a folder of the kind `run` has a runner. */
function parseFolderName(name: string): { kind?: string; runner: ProcessIdentity; runnersPidSpace?: string } {
  const [kind, pid, start = '', runnersPidSpace] = name.split('-');
  return { kind, runner: { pid: Number(pid), start }, runnersPidSpace };
}

/** Whether some run's folder names this runner's pid, but another start. */
export function hasRunWithOtherStart(runs: string, { pid, start }: ProcessIdentity): boolean {
  const folders = fs.existsSync(runs) ? fs.readdirSync(runs).map(parseFolderName) : [];
  return folders.some(({ kind, runner }) => kind === 'run' && runner.pid === pid && runner.start !== start);
}

export function sweepRunsBeside(ownRun: string, removeDeadRun: RemoveDeadRun): void {
  const runs = path.dirname(ownRun);
  for (const name of fs.readdirSync(runs)) {
    // Our own run is not over. But if it is a named one, it may have expired since its name was last used.
    if (name === path.basename(ownRun) && parseFolderName(name).kind !== 'named') continue;
    try {
      sweep(path.join(runs, name), ownRun, removeDeadRun);
    } catch (error) {
      // Another process may be removing the same folder. If not, the next run tries again.
      debug('could not sweep %s: %s', name, error);
    }
  }
}

function sweep(folder: string, ownRun: string, removeDeadRun: RemoveDeadRun): void {
  const { kind, runner, runnersPidSpace } = parseFolderName(path.basename(folder));
  const { mtimeMs, ctimeMs } = fs.lstatSync(folder);
  if (kind === 'run') {
    // We cannot check a pid from another container, so such a run is over only when it is old.
    const isOver = runnersPidSpace === pidSpace ? !isAlive(runner) : isOld(mtimeMs);
    const remove = (): boolean => discard(folder) === 'removed';
    if (isOver) removeDeadRun({ store: openToRead(folder), isOverdue: isOld(mtimeMs), remove });
  } else if (kind === 'named' && isOld(mtimeMs)) {
    // A named run is over only when it is old, so its own project gets another day to hear of it.
    const isOverdue = folder === ownRun || isOld(mtimeMs + NAMED_RUN_LIFE);
    removeDeadRun({ store: openToRead(path.join(folder, 'run')), isOverdue, remove: () => expire(folder, mtimeMs) });
  } else if (kind === 'expired' && isOld(ctimeMs)) {
    discard(folder);
  } else if (kind === 'trash') {
    deleteTree(folder);
  }
}

/** Opens a run that is over. It is read like a cache, so that a damaged or deleted record hides none of the others. */
export function openToRead(folder: string): FileStore {
  return new FileStore({ path: folder, prepare: () => 'nowhere', isCache: true });
}

/**
 * Two processes may both find a named run expired, and the slower must not remove the new run that the faster has begun
 * since. So both rename the folder to the same name, and the second rename fails. The old roster stays inside for a
 * day, since a rename would replace an empty folder.
 */
function expire(folder: string, lastUsed: number): boolean {
  const expired = path.join(path.dirname(folder), `expired-${hash(path.basename(folder) + lastUsed)}`);
  if (!renameFolder(folder, expired, SHORT_PATIENCE)) return false;
  for (const part of fs.readdirSync(expired)) if (part !== 'roster') deleteTree(path.join(expired, part));
  return true;
}
