// Opens the stores on files: that of a run, in the user's folder of runs, and the cache of `persist` values.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { wallClock } from '../../clock.js';
import { makeOwnFolder, makePrivateFolder } from './disk.js';
import { FileStore } from './file-store.js';
import { pidSpace } from './liveness.js';
import { type RemoveDeadRun, sweepRunsBeside } from './runs.js';

/** The folder that holds all runs of this user. */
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

export function openRun(folder: string, removeDeadRun: RemoveDeadRun): FileStore {
  const prepare = (): string => {
    makeRunFolders(folder, [folder], removeDeadRun);
    // An unnamed run is on one machine, so its place leaves out the host's name, which a new network can change.
    return pidSpace;
  };
  return new FileStore({ path: folder, prepare });
}

/** The roster lies beside the run's records, so that it outlasts a cleanup but expires with them. */
export function openNamedRun(folder: string, removeDeadRun: RemoveDeadRun): { store: FileStore; roster: FileStore } {
  const [records, roster] = [path.join(folder, 'run'), path.join(folder, 'roster')];
  const prepare = (): string => {
    makeRunFolders(folder, [roster, records], removeDeadRun);
    // The folder's time says when the run was last used, and so when it expires.
    fs.utimesSync(folder, wallClock() / 1000, wallClock() / 1000);
    return `${os.hostname()} ${pidSpace}`;
  };
  return { store: new FileStore({ path: records, prepare }), roster: new FileStore({ path: roster, prepare }) };
}

function makeRunFolders(ownRun: string, folders: string[], removeDeadRun: RemoveDeadRun): void {
  makePrivateFolder(path.dirname(ownRun));
  sweepRunsBeside(ownRun, removeDeadRun);
  // Their owner is not checked: the folder of runs above them is private, and a cleanup may remove them under the check.
  for (const folder of folders) fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
}

export function openCache(parent: string): FileStore {
  // The folder's name is the version of the format, so that a later format can lie beside this one.
  const folder = path.join(parent, 'v1');
  const prepare = (): string => {
    makeOwnFolder(parent);
    makePrivateFolder(folder);
    // A copy of the cache has another inode, so nobody waits there for a maker that works in the original.
    return `${os.hostname()} ${pidSpace} ${fs.statSync(folder).ino}`;
  };
  return new FileStore({ path: folder, prepare, isCache: true });
}
