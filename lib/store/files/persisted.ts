// The store of `persist` values. It outlives reboots and gets copied, so what is damaged or foreign is made again.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Removed } from '../store.js';
import { ownFolder, privateFolder } from './disk.js';
import { FileStore } from './file-store.js';
import { pidSpace } from './liveness.js';

export function openPersisted(parent: string): FileStore {
  // The folder is named for the format.
  const folder = path.join(parent, 'v1');
  return new FileStore({
    folder,
    variable: 'WORKER_ONCE_CACHE_DIR',
    prepare() {
      ownFolder(parent);
      privateFolder(folder);
    },
    place: () => `${os.hostname()} ${pidSpace} ${fs.statSync(folder).ino}`,
    foreignOwnerLives: false,
    unreadable(series, attempt) {
      if (!fs.existsSync(attempt)) throw new Removed(series);
      return { state: 'abandoned', record: {} };
    },
  });
}
