// The file store. An attempt is a folder, `<series>.<number>`, that is never empty. The calls take microseconds, so
// they are synchronous: the thread pool would cost more than it saves.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout } from 'node:timers';
import { elapsed, machineClock } from '../../clock.js';
import { codeOf, OnceError, toFailure } from '../../errors.js';
import type { Attempt, Claim, Fields, Series, Store } from '../store.js';
import { damaged, parseRecord, Removed, storeError, THE_RUN } from '../store.js';
import { deleteTree, discard, ifPresent, readFile, renameFile, renameFolder, uniqueName } from './disk.js';
import { type Identity, isAlive, pidSpace, self } from './liveness.js';

const OWNER = `${path.sep}owner.json`;
const RESULT = `${path.sep}result.json`;
const ABANDONED = `${path.sep}abandoned.json`;

type Kind = 'run' | 'named run' | 'cache';

export class FileStore implements Store {
  readonly #folder: string;
  readonly #prepare: () => void;
  readonly #kind: Kind;
  /** Where each series ended when we last looked. */
  readonly #cursors = new Map<string, number>();
  #preparedAt = Number.NEGATIVE_INFINITY;
  /** Owners from another place cannot be judged. */
  #place = '';

  /**
   * `prepare` makes and checks the folder: before the first call, every minute in use, and after a removal.
   * A cache outlives reboots and gets copied, so there a damaged attempt, or one from another place, is abandoned.
   */
  constructor(folder: string, prepare: () => void, kind: Kind) {
    this.#folder = folder;
    this.#prepare = prepare;
    this.#kind = kind;
  }

  get #cache(): boolean {
    return this.#kind === 'cache';
  }

  count(series: Series): number {
    return this.#guard(series, () => {
      const exists = (number: number): boolean => fs.existsSync(this.#path(series, number));
      let low = this.#cursors.get(series.id) ?? 0;
      if (low > 0 && !exists(low - 1)) low = 0;
      let high = low;
      for (let stride = 0; exists(high); stride = stride * 2 || 1) {
        low = high + 1;
        high = low + stride;
      }
      while (low < high) {
        const middle = (low + high) >> 1;
        if (exists(middle)) low = middle + 1;
        else high = middle;
      }
      if (low > 1) this.#cursors.set(series.id, low);
      return low;
    });
  }

  claim(series: Series, wanted: number | 'next', fields: Fields): Claim | undefined {
    return this.#guard(series, () => {
      if (wanted !== 'next' && fs.existsSync(this.#path(series, wanted))) return undefined;
      for (let tries = 1; ; tries++) {
        try {
          return this.#tryClaim(series, wanted, fields);
        } catch (error) {
          // A cleanup removed the run, and this call starts the next.
          if (codeOf(error) !== 'ENOENT' || tries === 100) throw error;
          ifPresent(this.#prepare);
        }
      }
    });
  }

  #tryClaim(series: Series, wanted: number | 'next', fields: Fields): Claim | undefined {
    const token = uniqueName();
    const owner = JSON.stringify({ ...fields, ...self, place: this.#place, token });
    const draft = `${this.#folder}${path.sep}draft-${token}`;
    fs.mkdirSync(draft, 0o700);
    fs.writeFileSync(draft + OWNER, owner);
    // The number is checked after the draft is made: a removal from here on takes the draft too, and leaves no gap.
    let number = wanted === 'next' ? this.count(series) : wanted;
    const follows = wanted === 'next' || number === 0 || fs.existsSync(this.#path(series, number - 1));
    while (!follows || !renameFolder(draft, this.#path(series, number))) {
      // A loser's draft goes with the run. Deleting it now would lock the folder against the winner.
      if (wanted !== 'next') return undefined;
      number = Math.max(number + 1, this.count(series));
    }
    const attempt = this.#path(series, number);
    return {
      number,
      settle: (result) => this.#guard(series, () => settle(series, attempt, owner, result)),
      abandon: () => abandon(attempt, owner),
    };
  }

  read(series: Series, number: number): Attempt {
    return this.#guard(series, () => {
      const attempt = this.#path(series, number);
      const found = this.#look(attempt);
      if (found) return found;
      if (!fs.existsSync(attempt)) throw new Removed(series);
      if (this.#cache) return { state: 'abandoned', record: {} };
      // The run may have been removed and begun again under our eyes.
      const again = this.#look(attempt);
      if (!again) throw fs.existsSync(attempt) ? damaged(series) : new Removed(series);
      return again;
    });
  }

  #look(attempt: string): Attempt | undefined {
    const claim = fs.existsSync(attempt + RESULT) ? undefined : readFile(attempt + OWNER);
    const owner = claim === undefined ? undefined : parseRecord(claim);
    if (claim !== undefined && typeof owner?.start !== 'string') return undefined;
    if (owner && (owner.place === this.#place ? isAlive(owner as Fields & Identity) : !this.#cache)) {
      return { state: 'open', record: owner };
    }
    // The result is read after the owner was judged, since an owner may settle and then die.
    const result = readFile(attempt + RESULT);
    const record = parseRecord(result ?? readFile(attempt + ABANDONED) ?? claim ?? '');
    return record && { state: result === undefined ? 'abandoned' : 'settled', record };
  }

  watch(series: Series, number: number, wake: () => void): () => void {
    const attempt = this.#path(series, number);
    try {
      // On Windows, watching a short name such as RUNNER~1 can abort the process inside libuv.
      const longName = attempt.includes('~') ? fs.realpathSync.native(attempt) : attempt;
      const watcher = fs.watch(longName, { persistent: false }, wake).on('error', wake);
      if (fs.existsSync(attempt + RESULT)) wake();
      return () => watcher.close();
    } catch {
      return () => {}; // Out of inotify watches, perhaps. Polling is the guarantee.
    }
  }

  order(): number {
    return Number(machineClock() / 1000n);
  }

  list(): Series[] {
    const names = this.#guard(THE_RUN, () => ifPresent(() => fs.readdirSync(this.#folder)) ?? []);
    return names.filter((name) => name.endsWith('.0')).map((name) => ({ ...THE_RUN, id: name.slice(0, -2) }));
  }

  remove(only?: Series[]): void {
    this.#guard(THE_RUN, () => {
      if (!only) return discard(this.#folder);
      for (const series of only) {
        for (let number = this.count(series) - 1; number >= 0; number--) discard(this.#path(series, number));
      }
    });
  }

  /** Deletes the results of the attempts before `end`. Their folders stay, so that no number is used twice. */
  erase(series: Series, end: number): void {
    this.#guard(series, () => {
      for (let number = 0; number < end; number++) {
        const attempt = this.#path(series, number);
        // Abandoned first: a living owner without a result would look as if it were still at work.
        if (fs.existsSync(attempt + OWNER)) ifPresent(() => renameFile(attempt + OWNER, attempt + ABANDONED));
        for (const file of [attempt + RESULT, `${attempt}.draft`]) if (fs.existsSync(file)) deleteTree(file);
      }
    });
  }

  #path(series: Series, number: number): string {
    return `${this.#folder}${path.sep}${series.id}.${number}`;
  }

  #guard<T>(series: Series, action: () => T): T {
    try {
      if (elapsed() - this.#preparedAt > 60_000) {
        this.#prepare();
        // A laptop's name can change with its network, and an unnamed run is on one machine anyway.
        const host = this.#kind === 'run' ? '' : os.hostname();
        this.#place ||= `${host} ${pidSpace} ${this.#cache ? fs.statSync(this.#folder).ino : ''}`;
        this.#preparedAt = elapsed();
      }
      return action();
    } catch (cause) {
      if (cause instanceof OnceError) throw cause;
      const variable = this.#cache ? 'WORKER_ONCE_CACHE_DIR' : 'WORKER_ONCE_DIR';
      const mend = `Mend that, or set ${variable} to a folder of your own with room to write.`;
      throw storeError(series, `${toFailure(cause).message}. ${mend}`, { cause });
    }
  }
}

function settle(series: Series, attempt: string, owner: string, result?: string): void {
  // After a cleanup, the same name may be an attempt of the next run.
  if (readFile(attempt + OWNER) !== owner) throw new Removed(series);
  // With nothing to tell, the claim serves as the result. A draft lies outside, where it wakes no watcher.
  const source = result === undefined ? attempt + OWNER : `${attempt}.draft`;
  if (result !== undefined) fs.writeFileSync(source, result);
  renameFile(source, attempt + RESULT);
}

/** A rename needs no room on the disk. If even that fails, we try for as long as the process lives. */
function abandon(attempt: string, owner: string): void {
  try {
    if (readFile(attempt + OWNER) === owner) renameFile(attempt + OWNER, attempt + ABANDONED);
  } catch {
    setTimeout(abandon, 200, attempt, owner).unref();
  }
}
