// One attempt on disk. It is a folder that begins with owner.json. It has ended once it also holds result.json, or
// owner.json has become abandoned.json. All is written under another name and then renamed, so nobody reads half of it.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers';
import { errorToText, warn } from '../../errors.js';
import { Removed } from '../errors.js';
import { type Kind, type Owner, parseRecord } from '../records.js';
import type { Attempt, Series } from '../store.js';
import { deleteTree, ifPresent, readFile, renameFile } from './disk.js';
import type { ProcessIdentity } from './liveness.js';

const OWNER = `${path.sep}owner.json`;
const RESULT = `${path.sep}result.json`;
const ABANDONED = `${path.sep}abandoned.json`;

/** An attempt that this process has claimed. */
export interface OwnAttempt {
  series: Series;
  folder: string;
  /** The text of its owner.json, which holds a token that no other claim has. */
  ownerJson: string;
}

/**
 * The first half of a claim. The owner is inside before the folder gets its name, so no attempt is ever without one.
 * The second half is `renameFolder`. A rename onto a folder that is not empty fails, so exactly one caller wins.
 */
export function writeDraft(draft: string, ownerJson: string): void {
  fs.mkdirSync(draft, 0o700);
  fs.writeFileSync(draft + OWNER, ownerJson);
}

export type Contents<K extends Kind> = Pick<Attempt<K>, 'state' | 'record'>;

type LifeCheck = (owner: ProcessIdentity & Owner) => boolean;

/** Returns nothing if the attempt is missing or unreadable. */
export function readAttempt<K extends Kind>(folder: string, lives: LifeCheck): Contents<K> | undefined {
  const ownerJson = fs.existsSync(folder + RESULT) ? undefined : readFile(folder + OWNER);
  if (ownerJson !== undefined) {
    const record = parseRecord<K>(ownerJson);
    if (typeof record?.start !== 'string') return undefined;
    if (lives({ ...record, start: record.start })) return { state: 'open', record };
  }
  // Nobody writes a death down: every reader finds that a dead owner left no result, and counts the attempt as
  // abandoned. The result is read after the owner was judged, since an owner may settle and then die between our two
  // reads.
  const resultJson = readFile(folder + RESULT);
  const record = parseRecord<K>(resultJson ?? readFile(folder + ABANDONED) ?? ownerJson ?? '');
  return record && { state: resultJson === undefined ? 'abandoned' : 'settled', record };
}

/** With no `result`, the owner's record becomes the result, which takes only a rename. */
export function settle({ series, folder, ownerJson }: OwnAttempt, result: Owner | undefined): void {
  // After a cleanup, a folder of the same name may be another process's attempt in the next run.
  if (readFile(folder + OWNER) !== ownerJson) throw new Removed(series);
  if (result) writeRecord(folder, RESULT, result);
  else renameFile(folder + OWNER, folder + RESULT);
}

/** The rename comes first, as it needs no room on the disk. If even that fails, we keep trying for ten minutes. */
export function abandon(own: OwnAttempt, additions: object | undefined, triesLeft = 3000): void {
  const { series, folder, ownerJson } = own;
  try {
    if (readFile(folder + OWNER) !== ownerJson) return;
    renameFile(folder + OWNER, folder + ABANDONED);
    if (additions) writeRecord(folder, ABANDONED, { ...JSON.parse(ownerJson), ...additions });
  } catch (error) {
    if (triesLeft > 0) setTimeout(abandon, 200, own, additions, triesLeft - 1).unref();
    else warn(`cannot free ${series.label}, so others wait until this process ends: ${errorToText(error).message}`);
  }
}

/** The attempt is abandoned first: a living owner without a result would look as if it were still at work. */
export function eraseResult(folder: string): void {
  if (fs.existsSync(folder + OWNER)) ifPresent(() => renameFile(folder + OWNER, folder + ABANDONED));
  for (const file of [folder + RESULT, `${folder}.draft`]) if (fs.existsSync(file)) deleteTree(file);
}

/** The draft lies beside the folder and not in it, where it would wake the waiters too early. */
function writeRecord(folder: string, file: string, record: Owner): void {
  fs.writeFileSync(`${folder}.draft`, JSON.stringify(record));
  renameFile(`${folder}.draft`, folder + file);
}
