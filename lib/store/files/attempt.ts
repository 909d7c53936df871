// One attempt on disk: a folder that is never empty.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers';
import { errorToText, warn } from '../../errors.js';
import { Removed } from '../errors.js';
import type { Series } from '../series.js';
import { type Attempt, type Fields, parseRecord } from '../store.js';
import { deleteTree, ifPresent, readFile, renameFile } from './disk.js';

export const OWNER = `${path.sep}owner.json`;
const RESULT = `${path.sep}result.json`;
const ABANDONED = `${path.sep}abandoned.json`;

export type Content = Pick<Attempt, 'state' | 'record'>;

/** Returns nothing if the attempt is missing or unreadable. */
export function readAttempt(attempt: string, lives: (owner: Fields) => boolean): Content | undefined {
  const claim = fs.existsSync(attempt + RESULT) ? undefined : readFile(attempt + OWNER);
  if (claim !== undefined) {
    const owner = parseRecord(claim);
    if (typeof owner?.start !== 'string') return undefined;
    if (lives(owner)) return { state: 'open', record: owner };
  }
  // Nobody marks the attempt of a dead owner: every reader finds that it has no result, and counts it as abandoned.
  // The result is read after the owner was judged, since an owner may settle and then die.
  const result = readFile(attempt + RESULT);
  const record = parseRecord(result ?? readFile(attempt + ABANDONED) ?? claim ?? '');
  return record && { state: result === undefined ? 'abandoned' : 'settled', record };
}

export function settle(series: Series, attempt: string, owner: string, result?: Fields): void {
  // After a cleanup, the same name may be an attempt of the next run.
  if (readFile(attempt + OWNER) !== owner) throw new Removed(series);
  if (result) write(attempt, RESULT, result);
  else renameFile(attempt + OWNER, attempt + RESULT);
}

/** A rename needs no room on the disk. If even that fails, we try again for ten minutes. */
export function abandon(series: Series, attempt: string, owner: string, note?: Fields, triesLeft = 3000): void {
  try {
    if (readFile(attempt + OWNER) !== owner) return;
    renameFile(attempt + OWNER, attempt + ABANDONED);
    if (note) write(attempt, ABANDONED, { ...JSON.parse(owner), ...note });
  } catch (error) {
    if (triesLeft > 0) setTimeout(abandon, 200, series, attempt, owner, note, triesLeft - 1).unref();
    else warn(`cannot free ${series.label}, so others wait until this process ends: ${errorToText(error).message}`);
  }
}

/** The draft lies outside, where it wakes no watcher. */
function write(attempt: string, file: string, record: Fields): void {
  fs.writeFileSync(`${attempt}.draft`, JSON.stringify(record));
  renameFile(`${attempt}.draft`, attempt + file);
}

/** Deletes the result. The folder stays, so that its number is not used twice. */
export function erase(attempt: string): void {
  // Abandoned first: a living owner without a result would look as if it were still at work.
  if (fs.existsSync(attempt + OWNER)) ifPresent(() => renameFile(attempt + OWNER, attempt + ABANDONED));
  for (const file of [attempt + RESULT, `${attempt}.draft`]) if (fs.existsSync(file)) deleteTree(file);
}
