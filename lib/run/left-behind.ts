// Says what a key has left behind in the app. The cleanup acts on that, and the run after a killed one reports it.
import type { KeyRecord, Matcher, Stored } from '../store/records.js';
import { ofKind, type Series } from '../store/series.js';
import type { Attempt } from '../store/store.js';
import { matchedName } from './matching.js';

/** One attempt at a key. `seal` is that of a retained value, if its undo or a cleanup has claimed one. */
export interface Past {
  number: number;
  record: Stored<'key'>;
  seal?: Attempt;
}

export interface Leftover extends Past {
  /**
   * - `value`: data that the key's handlers are to delete.
   * - `once`: the same for a key of `once`, which has no value.
   * - `kept value`: data that stays on purpose, because of `persist`.
   * - `cut short`: whatever a function made before it threw or died. No handler can get that.
   */
  what: 'value' | 'once' | 'kept value' | 'cut short';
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
export function leftBehind(history: Past[], handlers: Matcher[]): Leftover[] {
  const leftovers: Leftover[] = [];
  for (const past of history) {
    if (!isMeantToBeCleaned(past.record, handlers)) continue;
    const what = judge(past);
    if (what) leftovers.push({ ...past, what });
    // The handlers of `once` are due one time, however many attempts it took.
    if (what === 'once') break;
  }
  return leftovers;
}

/** The user expects a cleanup for a key with a handler, and for a retained key, whose undo was meant to run. */
function isMeantToBeCleaned({ form, key }: KeyRecord, handlers: Matcher[]): boolean {
  return form === 'retain' || handlers.some((handler) => matchedName(handler, key) !== undefined);
}

function judge({ record, seal }: Past): Leftover['what'] | undefined {
  if (record.form === 'once(key)' || record.form === 'once(key, action)') return 'once';
  const hasValue = 'value' in record;
  if (record.persist) return hasValue ? 'kept value' : undefined;
  if (!hasValue) return record.withdrawn ? undefined : 'cut short';
  // If the system has deleted the seal's record, the undo may well have finished.
  const wasUndone = seal && (seal.state === 'settled' || !seal.record);
  return wasUndone ? undefined : 'value';
}
