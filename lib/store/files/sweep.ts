// Removing the runs that nobody cleaned up.
import fs from 'node:fs';
import path from 'node:path';
import { debug } from '../../errors.js';
import { hash, isOld } from '../store.js';
import { deleteTree, discard, renameFolder } from './disk.js';
import { isAlive, pidSpace } from './liveness.js';

/** Looks at the runs beside `own`. That one can be over too, if it is named. */
export function sweep(own: string): void {
  const runs = path.dirname(own);
  for (const name of fs.readdirSync(runs)) {
    try {
      if (name !== path.basename(own) || name.startsWith('named-')) sweepOne(path.join(runs, name), name);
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
