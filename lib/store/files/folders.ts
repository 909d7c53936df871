// The folders of runs and of `persist` values: their names, and opening them as stores.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { wallClock } from '../../clock.js';
import { hash } from '../store.js';
import { ownFolder, privateFolder } from './disk.js';
import { FileStore } from './file-store.js';
import { type Identity, pidSpace } from './liveness.js';
import { sweep } from './sweep.js';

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
  const prepare = (): void => prepareRun(folder, ['']);
  // A laptop's name can change with its network, and an unnamed run is on one machine anyway.
  return new FileStore({ folder, prepare, place: () => ` ${pidSpace} ` });
}

/** The roster lies beside the run, so that it outlasts a cleanup and expires with the run. */
export function openNamedRun(folder: string): { store: FileStore; roster: FileStore } {
  const prepare = (): void => {
    prepareRun(folder, ['roster', 'run']);
    fs.utimesSync(folder, wallClock() / 1000, wallClock() / 1000);
  };
  const open = (part: string): FileStore =>
    new FileStore({ folder: path.join(folder, part), prepare, place: () => `${os.hostname()} ${pidSpace} ` });
  return { store: open('run'), roster: open('roster') };
}

function prepareRun(folder: string, parts: string[]): void {
  privateFolder(path.dirname(folder));
  sweep(folder);
  // The folder above is private, and a check here could race with a cleanup.
  for (const part of parts) fs.mkdirSync(path.join(folder, part), { recursive: true, mode: 0o700 });
}

export function openPersisted(parent: string): FileStore {
  // The folder is named for the format.
  const folder = path.join(parent, 'v1');
  const prepare = (): void => {
    ownFolder(parent);
    privateFolder(folder);
  };
  const place = (): string => `${os.hostname()} ${pidSpace} ${fs.statSync(folder).ino}`;
  return new FileStore({ folder, prepare, place, isCache: true });
}
