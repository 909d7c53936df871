// The store on files. It finds the folder of each attempt, `<series>.<number>`, and attempt.ts works inside that
// folder. The system calls take microseconds, so they are synchronous: the thread pool would cost more than it saves.
import fs from 'node:fs';
import path from 'node:path';
import { elapsed, machineClock, uniqueStamp } from '../../clock.js';
import { codeOf, errorToText, OnceError, warnOnce } from '../../errors.js';
import { checkProtocol } from '../../installations.js';
import { damaged, Removed, type Subject, storeError } from '../errors.js';
import { isOld } from '../expiry.js';
import type { Kind, Stored } from '../records.js';
import { attemptId, ofKind, parseAttemptId, parseId, THE_RUN } from '../series.js';
import type { Attempt, Claim, Series, Store, Wanted } from '../store.js';
import { abandon, type Contents, eraseResult, readAttempt, settle, writeDraft } from './attempt.js';
import { deleteTree, discard, ifPresent, renameFolder } from './disk.js';
import { hintsArePrompt, watchFolder } from './hints.js';
import { isAlive, self } from './liveness.js';

/** All that differs between the folder of a run and the cache of `persist` values. */
export interface StoreFolder {
  path: string;
  /**
   * Makes and checks the folder: before the first call, every minute in use, and after a removal. Returns this
   * process's place, such as its host and pid namespace. An owner from another place has a pid that we cannot check.
   */
  prepare(): string;
  /** A cache outlives reboots and gets copied, so what is damaged in it, or from another place, counts as abandoned. */
  isCache?: boolean;
}

/** A rename is lost only to a claim in the same microseconds, so this many losses in a row mean a broken disk. */
const MAX_RENAMES = 10_000;

export class FileStore implements Store {
  readonly hintsArePrompt = hintsArePrompt;
  readonly order = machineClock;
  readonly #folder: StoreFolder;
  /** How many attempts each series had when we last counted, by its id. The next count starts from there. */
  readonly #lastCounts = new Map<string, number>();
  #preparedAt = Number.NEGATIVE_INFINITY;
  #place = '';

  constructor(folder: StoreFolder) {
    this.#folder = folder;
  }

  count(series: Series): number {
    return this.#guard(series, () => {
      let count = this.#lastCounts.get(series.id) ?? 0;
      const wasRemoved = count > 0 && !this.#exists(series, count - 1);
      if (wasRemoved) count = 0;
      // The stride doubles while it finds attempts and halves once it is past the end, so a long series takes few
      // calls.
      let stride = 1;
      while (stride >= 1) {
        if (this.#exists(series, count + stride - 1)) {
          count += stride;
          stride = Math.min(stride * 2, count);
        } else stride = Math.floor(stride / 2);
      }
      if (count > 1) this.#lastCounts.set(series.id, count);
      return count;
    });
  }

  claim<K extends Kind>(series: Series<K>, wanted: Wanted, record: Stored<K>): Claim<K> | undefined {
    return this.#guard(series, () => {
      if (typeof wanted === 'number' && this.#exists(series, wanted)) return undefined;
      for (let tries = 1; ; tries++) {
        try {
          return this.#tryClaim(series, wanted, record);
        } catch (error) {
          // ENOENT means that a cleanup has removed the run's folder. This call then begins the next run.
          if (codeOf(error) !== 'ENOENT' || tries === 100) throw error;
          ifPresent(this.#folder.prepare);
        }
      }
    });
  }

  #tryClaim<K extends Kind>(series: Series<K>, wanted: Wanted, record: Stored<K>): Claim<K> | undefined {
    const token = uniqueStamp();
    const ownerJson = JSON.stringify({ ...record, ...self, place: this.#place, token });
    const draft = `${this.#folder.path}${path.sep}draft-${token}`;
    // The draft is written before the series is read. If a cleanup removes the run after that, it takes the draft too,
    // so a number from the old run cannot leave a gap in the new one.
    writeDraft(draft, ownerJson);
    const number = wanted === 'next' ? this.#claimNext(draft, series) : this.#claimNumber(draft, series, wanted);
    if (number === undefined) {
      // Deleting a draft locks the folder and slows the winner, so in a run, a loser's draft stays until the run ends.
      if (this.#folder.isCache) deleteTree(draft);
      return undefined;
    }
    if (number > 0) this.#lastCounts.set(series.id, number + 1);
    const own = { series, folder: this.#path(series, number), ownerJson };
    return {
      number,
      settle: (result) => this.#guard(series, () => settle(own, result && { ...record, ...result })),
      abandon: (additions) => abandon(own, additions),
    };
  }

  #claimNumber(draft: string, series: Series, number: number): number | undefined {
    const leavesNoGap = number === 0 || this.#exists(series, number - 1);
    return leavesNoGap && renameFolder(draft, this.#path(series, number)) ? number : undefined;
  }

  #claimNext(draft: string, series: Series): number {
    let number = this.count(series);
    for (let tries = 0; tries < MAX_RENAMES; tries++) {
      if (renameFolder(draft, this.#path(series, number))) return number;
      number = Math.max(number + 1, this.count(series));
    }
    throw new Error(`${MAX_RENAMES} claims in a row were refused`);
  }

  read<K extends Kind>(series: Series<K>, number: number): Attempt<K> {
    return this.#guard(series, () => {
      const found = this.#readIfThere<K>(this.#path(series, number)) ?? this.#explainMissing(series, number);
      if (!this.#folder.isCache) checkProtocol(found.record);
      return { series, number, ...found };
    });
  }

  #readIfThere<K extends Kind>(folder: string): Contents<K> | undefined {
    // In a run, an owner from another place is taken to live, since a wrong "dead" would make a second maker.
    return readAttempt(folder, (owner) => (owner.place === this.#place ? isAlive(owner) : !this.#folder.isCache));
  }

  /**
   * An attempt cannot be read if its run was removed, if it is damaged, or if the system has deleted old temp files.
   */
  #explainMissing<K extends Kind>(series: Series<K>, number: number): Contents<K> {
    const folder = this.#path(series, number);
    const files = ifPresent(() => fs.readdirSync(folder));
    // The run may be removed and begun again between any two of these calls, so each finding is checked by another.
    const secondRead = this.#readIfThere<K>(folder);
    if (secondRead) return secondRead;
    if (!files) {
      const isPastTheEnd = number >= this.count(series);
      if (isPastTheEnd || fs.existsSync(folder)) throw new Removed(series);
    }
    if (!this.#folder.isCache) {
      if (files?.length) throw fs.existsSync(folder) ? damaged(series) : new Removed(series);
      warnOnce(`an old record (${series.kind}) was deleted from the temp folder, and is forgotten.`);
    }
    return { state: 'abandoned' };
  }

  watch({ series, number }: Attempt, hint: () => void): () => void {
    return watchFolder(this.#path(series, number), hint);
  }

  /** It also corrects the counts. By itself, `count` could stop at a gap where the system has deleted an old folder. */
  list(): Series[] {
    const names = this.#guard(THE_RUN, () => ifPresent(() => fs.readdirSync(this.#folder.path))) ?? [];
    const counts = new Map<string, number>();
    for (const { seriesId, number } of names.flatMap((name) => parseAttemptId(name) ?? [])) {
      counts.set(seriesId, Math.max(counts.get(seriesId) ?? 0, number + 1));
    }
    for (const [id, count] of counts) this.#lastCounts.set(id, count);
    return [...counts.keys()].map(parseId);
  }

  removeSeries(some: Series[]): void {
    this.#guard(THE_RUN, () => {
      for (const series of some) {
        for (let number = this.count(series) - 1; number >= 0; number--) {
          const folder = this.#path(series, number);
          if (discard(folder) === 'refused') deleteTree(folder);
        }
      }
    });
  }

  removeAll(): void {
    this.#guard(THE_RUN, () => {
      if (discard(this.#folder.path) !== 'refused') return;
      // A waiter's watch is in the way, so the series go one by one. The keys go before the cleanup's lock and the
      // receipts, or a cleanup that waits behind ours could call their handlers again.
      const all = this.list();
      this.removeSeries(ofKind(all, 'key'));
      this.removeSeries(all.filter(({ kind }) => kind !== 'key'));
      // If the folder is refused again, it holds no value, and a later run sweeps it away.
      discard(this.#folder.path);
    });
  }

  /** Deletes the results of the attempts before `end`. Their folders stay, so that no number is used twice. */
  eraseResults(series: Series, end: number): void {
    this.#guard(series, () => {
      for (let number = 0; number < end; number++) eraseResult(this.#path(series, number));
    });
  }

  #path(series: Series, number: number): string {
    return this.#folder.path + path.sep + attemptId(series, number);
  }

  #exists(series: Series, number: number): boolean {
    return fs.existsSync(this.#path(series, number));
  }

  /** Runs `action` in a prepared folder, and turns an error of the system into one that names the fix. */
  #guard<T>(subject: Subject, action: () => T): T {
    try {
      if (elapsed() - this.#preparedAt > 60_000) this.#prepare();
      return action();
    } catch (cause) {
      if (cause instanceof OnceError) throw cause;
      const variable = this.#folder.isCache ? 'WORKER_ONCE_CACHE_DIR' : 'WORKER_ONCE_DIR';
      const fix = `Fix that, or set ${variable} to a folder of your own with free space.`;
      throw storeError(subject, `${errorToText(cause).message}. ${fix}`, { cause });
    }
  }

  #prepare(): void {
    const place = this.#folder.prepare();
    this.#place ||= place;
    this.#preparedAt = elapsed();
    if (this.#folder.isCache) return;
    // Only `list` sees past a gap. It is slow, so we call it only in a run that is old enough to have gaps.
    const createdAt = ifPresent(() => fs.statSync(this.#folder.path).birthtimeMs) ?? 0;
    if (isOld(createdAt)) this.list();
  }
}
