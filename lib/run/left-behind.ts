// Says what a key has left behind in the app. The cleanup acts on that. If none ran, the runner reports it at exit, or
// else the next run does.

import type { FileStore } from '../store/files/file-store.js';
import type { Matcher, Stored } from '../store/records.js';
import { ofKind, relatedSeries } from '../store/series.js';
import type { Attempt, Series } from '../store/store.js';
import { inProject, quote } from './keys.js';
import { matchedName } from './matching.js';

/** One attempt at a key. `seal` is that of a retained value, if its undo or a cleanup has claimed one. */
export interface Past {
  number: number;
  record: Stored<'key'>;
  seal?: Attempt;
}

export interface Leftover<H extends Matcher = Matcher> extends Past {
  /**
   * - `value`: data that the key's handlers are to delete. For a key of `once`, the value is `undefined`.
   * - `kept value`: data that stays on purpose, because of `persist`.
   * - `cut short`: whatever a function made before it threw or died. No handler can get that.
   */
  what: 'value' | 'kept value' | 'cut short';
  /** The handlers that match the key. Only a retained key may have none. */
  handlers: H[];
}

/** In a run with no handler, only a retained key can need a cleanup, so the other values are not even read. */
export function keysToExamine(all: Series[], handlers: Matcher[]): Series<'key'>[] {
  const retained = new Set(ofKind(all, 'users').map(({ digits }) => digits));
  return ofKind(all, 'key').filter(({ digits }) => handlers.length > 0 || retained.has(digits));
}

/**
 * Returns the attempts of one key that may have left data, which can be several after `valid`, `ttl` or `retain`.
 * `history` and the result both begin with the latest attempt.
 */
export function leftBehind<H extends Matcher>(history: Past[], all: H[]): Leftover<H>[] {
  // The handlers of `once` are due one time, however many attempts it took.
  const attempts = history[0]?.record.form.startsWith('once') ? history.slice(0, 1) : history;
  return attempts.flatMap((past) => {
    const handlers = all.filter((handler) => matchedName(handler, past.record.key) !== undefined);
    const what = judge(past);
    // The user expects a cleanup for a key with a handler, and for a retained key, whose undo was meant to run.
    return what && (handlers.length > 0 || past.record.form === 'retain') ? { ...past, what, handlers } : [];
  });
}

function judge({ record, seal }: Past): Leftover['what'] | undefined {
  if (record.form.startsWith('once')) return 'value';
  const hasValue = 'value' in record;
  if (record.persist) return hasValue ? 'kept value' : undefined;
  if (!hasValue) return record.withdrawn ? undefined : 'cut short';
  // If the system has deleted the seal's record, the undo may well have finished.
  const wasUndone = seal && (seal.state === 'settled' || !seal.record);
  return wasUndone ? undefined : 'value';
}

/** What a cleanup would find in a run on files. Unlike a cleanup, this changes nothing and never waits. */
export function leftOnDisk(store: FileStore): Leftover[] {
  const all = store.list();
  const recorded = [...ofKind(all, 'handler'), ...ofKind(all, 'runnerHandler')];
  const handlers = recorded.flatMap((series) => store.read(series, 0).record?.handler ?? []);
  return keysToExamine(all, handlers).flatMap((series) => leftBehind(historyOf(store, series), handlers));
}

function historyOf(store: FileStore, series: Series<'key'>): Past[] {
  const history: Past[] = [];
  for (let number = store.count(series) - 1; number >= 0; number--) {
    const { record } = store.read(series, number);
    const seals = relatedSeries(series, 'seal', number);
    if (record?.key) history.push({ number, record, seal: store.count(seals) > 0 ? store.read(seals, 0) : undefined });
  }
  return history;
}

const MOST_KEYS_NAMED = 20;

export function nameKeys(left: Pick<Past, 'record'>[]): string {
  const keys = [...new Set(left.map(({ record }) => quote(record.key) + inProject(record)))];
  const more = keys.length > MOST_KEYS_NAMED ? ` and ${keys.length - MOST_KEYS_NAMED} more` : '';
  return keys.slice(0, MOST_KEYS_NAMED).join(', ') + more;
}
