// The file store. An attempt is a folder, `<series>.<number>`. The calls take microseconds, so
// they are synchronous: the thread pool would cost more than it saves.
import fs from 'node:fs';
import path from 'node:path';
import { elapsed, machineClock } from '../../clock.js';
import { codeOf, errorToText, OnceError } from '../../errors.js';
import { damaged, Removed, storeError, warnForgotten } from '../errors.js';
import { isOld } from '../expiry.js';
import { isKind, type Series, THE_RUN } from '../series.js';
import type { Attempt, Claim, Fields, Store, Wanted } from '../store.js';
import { abandon, type Content, erase, OWNER, readAttempt, settle } from './attempt.js';
import { deleteTree, discard, ifPresent, renameFolder, uniqueName } from './disk.js';
import { hintsArePrompt, watchFolder } from './hints.js';
import { isAlive, type ProcessIdentity, self } from './liveness.js';

/** All that differs between the folder of a run and that of `persist` values. */
export interface StoreFolder {
  path: string;
  /**
   * Makes and checks the folder: before the first call, every minute in use, and after a removal. Returns the place
   * where pids mean what they mean to us. An owner from another place cannot be judged.
   */
  prepare(): string;
  /** A cache outlives reboots and gets copied, so what is damaged or foreign in it is made again. */
  isCache?: boolean;
}

/** A rename is lost only to another claim in the same microseconds, so this many in a row mean that something is broken. */
const MAX_RENAMES = 10_000;

export class FileStore implements Store {
  readonly #folder: StoreFolder;
  /** Where each series ended when we last looked. */
  readonly #cursors = new Map<string, number>();
  #preparedAt = Number.NEGATIVE_INFINITY;
  #place = '';

  constructor(folder: StoreFolder) {
    this.#folder = folder;
  }

  count(series: Series): number {
    return this.#guard(series, () => {
      const exists = (number: number): boolean => fs.existsSync(this.#path(series, number));
      let count = this.#cursors.get(series.id) ?? 0;
      if (count > 0 && !exists(count - 1)) count = 0;
      // The stride grows while it finds attempts, and shrinks once it is past the end.
      for (let stride = 1; stride >= 1; ) {
        const isThere = exists(count + stride - 1);
        if (isThere) count += stride;
        stride = isThere ? Math.min(stride * 2, count) : stride >> 1;
      }
      if (count > 1) this.#cursors.set(series.id, count);
      return count;
    });
  }

  claim(series: Series, wanted: Wanted, fields: Fields): Claim | undefined {
    return this.#guard(series, () => {
      if (typeof wanted === 'number' && fs.existsSync(this.#path(series, wanted))) return undefined;
      for (let tries = 1; ; tries++) {
        try {
          return this.#tryClaim(series, wanted, fields);
        } catch (error) {
          // A cleanup removed the run, and this call starts the next.
          if (codeOf(error) !== 'ENOENT' || tries === 100) throw error;
          ifPresent(this.#folder.prepare);
        }
      }
    });
  }

  #tryClaim(series: Series, wanted: Wanted, fields: Fields): Claim | undefined {
    const token = uniqueName();
    const owner = JSON.stringify({ ...fields, ...self, place: this.#place, token });
    const draft = `${this.#folder.path}${path.sep}draft-${token}`;
    fs.mkdirSync(draft, 0o700);
    fs.writeFileSync(draft + OWNER, owner);
    const number =
      typeof wanted === 'number' ? this.#renameTo(draft, series, wanted) : this.#append(draft, series, wanted);
    if (number === undefined) {
      // Deleting it would lock the folder against the winner, so in a run, a loser's draft waits for the run's end.
      if (this.#folder.isCache) deleteTree(draft);
      return undefined;
    }
    if (number > 0) this.#cursors.set(series.id, number + 1);
    const attempt = this.#path(series, number);
    return {
      number,
      settle: (result) => this.#guard(series, () => settle(series, attempt, owner, result)),
      abandon: (note) => abandon(series, attempt, owner, note),
    };
  }

  /** The number is checked after the draft is made: a removal from then on takes the draft too, and leaves no gap. */
  #renameTo(draft: string, series: Series, number: number): number | undefined {
    const leavesNoGap = number === 0 || fs.existsSync(this.#path(series, number - 1));
    return leavesNoGap && renameFolder(draft, this.#path(series, number)) ? number : undefined;
  }

  #append(draft: string, series: Series, wanted: Exclude<Wanted, number>): number | undefined {
    let number = this.count(series);
    for (let tries = 0; tries < MAX_RENAMES; tries++) {
      const latest = wanted === 'next unless undo' && number > 0 ? this.#readIfThere(series, number - 1) : undefined;
      if (latest?.state === 'open' && latest.record.isUndo) return undefined;
      if (renameFolder(draft, this.#path(series, number))) return number;
      number = Math.max(number + 1, this.count(series));
    }
    throw new Error(`${MAX_RENAMES} claims in a row were refused`);
  }

  read(series: Series, number: number): Attempt {
    const content = this.#guard(series, () => this.#readIfThere(series, number) ?? this.#missing(series, number));
    return { series, number, ...content };
  }

  #readIfThere(series: Series, number: number): Content | undefined {
    const lives = (owner: Fields): boolean =>
      owner.place === this.#place ? isAlive(owner as Fields & ProcessIdentity) : !this.#folder.isCache;
    return readAttempt(this.#path(series, number), lives);
  }

  /** Systems delete old temp files, and some their folders too. Such a record counts as forgotten. */
  #missing(series: Series, number: number): Content {
    const attempt = this.#path(series, number);
    const files = ifPresent(() => fs.readdirSync(attempt));
    // The run may be removed and begun again under our eyes, so each finding is checked by a second one.
    const found = this.#readIfThere(series, number);
    if (found) return found;
    if (!files && (number >= this.count(series) || fs.existsSync(attempt))) throw new Removed(series);
    if (!this.#folder.isCache) {
      if (files?.length) throw fs.existsSync(attempt) ? damaged(series) : new Removed(series);
      warnForgotten(series);
    }
    return { state: 'abandoned', record: { forgotten: true } };
  }

  watch({ series, number }: Attempt, hint: () => void): () => void {
    return watchFolder(this.#path(series, number), hint);
  }

  hintsArePrompt(): boolean {
    return hintsArePrompt();
  }

  order(): number {
    return machineClock();
  }

  /** Also notes where each series ends. A search for that could stop at a folder that the system has deleted. */
  list(): Series[] {
    const ends = new Map<string, number>();
    for (const name of this.#guard(THE_RUN, () => ifPresent(() => fs.readdirSync(this.#folder.path))) ?? []) {
      const [, id, number] = /^([\w-]+)\.(\d+)$/.exec(name) ?? [];
      if (id) ends.set(id, Math.max(ends.get(id) ?? 0, Number(number) + 1));
    }
    for (const [id, end] of ends) this.#cursors.set(id, end);
    return [...ends.keys()].map((id) => ({ ...THE_RUN, id }));
  }

  remove(only?: Series[]): void {
    this.#guard(THE_RUN, () => {
      if (only) return this.#removeEach(only);
      if (discard(this.#folder.path) !== 'refused') return;
      // A waiter's watch is in the way. Keys go first, or a cleanup that waits behind ours could call handlers again.
      this.#removeEach(this.list().sort((a, b) => Number(isKind(b, 'key')) - Number(isKind(a, 'key'))));
      // If it is still refused, it holds no value, and a later run sweeps it away.
      discard(this.#folder.path);
    });
  }

  #removeEach(all: Series[]): void {
    for (const series of all) {
      for (let number = this.count(series) - 1; number >= 0; number--) {
        const attempt = this.#path(series, number);
        if (discard(attempt) === 'refused') deleteTree(attempt);
      }
    }
  }

  /** Deletes the results of the attempts before `end`. */
  erase(series: Series, end: number): void {
    this.#guard(series, () => {
      for (let number = 0; number < end; number++) erase(this.#path(series, number));
    });
  }

  #path(series: Series, number: number): string {
    return `${this.#folder.path}${path.sep}${series.id}.${number}`;
  }

  #guard<T>(series: Series, action: () => T): T {
    try {
      if (elapsed() - this.#preparedAt > 60_000) {
        const place = this.#folder.prepare();
        this.#place ||= place;
        this.#preparedAt = elapsed();
        // Listing is slow, and only old runs get gaps.
        if (!this.#folder.isCache && isOld(ifPresent(() => fs.statSync(this.#folder.path).birthtimeMs) ?? 0))
          this.list();
      }
      return action();
    } catch (cause) {
      if (cause instanceof OnceError) throw cause;
      const variable = this.#folder.isCache ? 'WORKER_ONCE_CACHE_DIR' : 'WORKER_ONCE_DIR';
      const fix = `Fix that, or set ${variable} to a folder of your own with free space.`;
      throw storeError(series, `${errorToText(cause).message}. ${fix}`, { cause });
    }
  }
}
