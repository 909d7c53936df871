// Wraps the calls to the file system that need more than one try or one step to be safe.
import fs from 'node:fs';
import path from 'node:path';
import { elapsed, uniqueStamp } from '../../clock.js';
import { codeOf } from '../../errors.js';
import { ownChanges } from './hints.js';

export const SHORT_PATIENCE = 2000;

/** A virus scanner on Windows can hold a file for many seconds. Elsewhere, a refusal seldom passes. */
const usualPatience = (): number => (process.platform === 'win32' ? 20_000 : SHORT_PATIENCE);

/** On Windows, a virus scanner that has a file open makes calls fail for a while. */
function retryWhileBusy<T>(call: () => T, { willPass = isBusy, patience = usualPatience() } = {}): T {
  let firstFailure: number | undefined;
  for (;;) {
    try {
      return call();
    } catch (error) {
      firstFailure ??= elapsed();
      if (!willPass(error) || elapsed() - firstFailure >= patience) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  }
}

function isBusy(error: unknown): boolean {
  return ['EPERM', 'EBUSY', 'EACCES'].includes(codeOf(error));
}

/** Returns nothing if the call fails because its file is missing. */
export function ifPresent<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Makes the call once its file is not busy. Returns nothing if the file is missing. */
function onceFree<T>(call: () => T): T | undefined {
  return retryWhileBusy(() => ifPresent(call));
}

export function readFile(file: string): string | undefined {
  return onceFree(() => fs.readFileSync(file, { encoding: 'utf8' }));
}

export function renameFile(from: string, to: string): void {
  retryWhileBusy(() => fs.renameSync(from, to));
  ownChanges.emit(path.dirname(to));
}

/** Returns false if the name is taken. An empty folder does not take a name: it is silently replaced. */
export function renameFolder(from: string, to: string, patience?: number): boolean {
  const rename = (): boolean => {
    try {
      fs.renameSync(from, to);
      return true;
    } catch (error) {
      // Windows gives the same code for a taken name as for a virus scanner, so we check which it was.
      if (['ENOTEMPTY', 'EEXIST'].includes(codeOf(error)) || fs.existsSync(to)) return false;
      throw error;
    }
  };
  return retryWhileBusy(rename, { patience });
}

/** We do not use `fs.rmSync`, since in some versions of Node it leaves Windows paths with accents in place. */
export function deleteTree(entry: string): void {
  const isFolder = onceFree(() => fs.lstatSync(entry))?.isDirectory();
  if (isFolder) deleteFolder(entry);
  else onceFree(() => fs.unlinkSync(entry));
}

function deleteFolder(folder: string): void {
  const emptyAndDelete = (): void => {
    for (const name of onceFree(() => fs.readdirSync(folder)) ?? []) deleteTree(path.join(folder, name));
    onceFree(() => fs.rmdirSync(folder));
  };
  // Another process may write a draft into the folder between our emptying and deleting it.
  retryWhileBusy(emptyAndDelete, { willPass: (error) => codeOf(error) === 'ENOTEMPTY' });
}

/**
 * Renames a folder away before deleting it, so that nobody sees it half gone. Windows refuses that for as long as
 * something inside is watched, so a long wait would not help.
 */
export function discard(folder: string): 'removed' | 'missing' | 'refused' {
  const trash = path.join(path.dirname(folder), `trash-${uniqueStamp()}`);
  try {
    if (!ifPresent(() => renameFolder(folder, trash, SHORT_PATIENCE))) return 'missing';
  } catch (error) {
    if (isBusy(error)) return 'refused';
    throw error;
  }
  deleteTree(trash);
  return 'removed';
}

/** Makes a folder, or checks that the one there is the user's own. Returns its status. */
export function makeOwnFolder(folder: string): fs.Stats {
  // A recursive `mkdir` gives its mode to the parents too, and `node_modules/.cache` belongs to other tools as well.
  if (!fs.existsSync(path.dirname(folder))) fs.mkdirSync(path.dirname(folder), { recursive: true });
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stats = fs.lstatSync(folder);
  if (stats.isSymbolicLink()) throw new Error(`${folder} is a link`);
  if (process.geteuid && stats.uid !== process.geteuid()) throw new Error(`${folder} belongs to another user`);
  return stats;
}

/** Only this user may enter the folder, since shared values are often credentials. */
export function makePrivateFolder(folder: string): void {
  if (makeOwnFolder(folder).mode & 0o077) fs.chmodSync(folder, 0o700);
}
