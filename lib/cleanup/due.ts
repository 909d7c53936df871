// What a run has left behind, and which handlers are due for it.
import { type Key, quote, seriesFor } from '../run/keys.js';
import { type Attempt, damaged, type Series, type Store } from '../store/store.js';
import type { KeyRecord } from '../values/record.js';
import { endRounds } from '../values/retain.js';
import { type Handler, matchedName, nameHandler } from './handlers.js';

/** One call of one handler. */
export interface Due {
  handler: Handler;
  record: KeyRecord;
  /** The key, as the handler matched it. */
  name: string;
  /** Tells this value from all others of the run. */
  valueId: string;
}

export interface Findings {
  due: Due[];
  /** What no handler will get. */
  warnings: Set<string>;
}

/** Adds what one key has left to the findings. */
export async function examineKey(store: Store, series: Series, handlers: Handler[], findings: Findings): Promise<void> {
  let undone: Set<unknown> | undefined;
  for (let number = (await store.count(series)) - 1; number >= 0; number--) {
    const { state, record: fields } = await store.read(series, number);
    const record = fields as KeyRecord;
    if (record.forgotten) continue;
    if (!record.key) throw damaged(series);
    const matches = matching(handlers, record.key);
    const isRetained = record.form === 'retain';
    if (matches.length === 0 && !isRetained) return;
    if (isRetained) undone ??= await endRounds(store, series);
    const addDue = (valueId: string): void => {
      for (const match of matches) findings.due.push({ ...match, record, valueId });
    };

    // A `once` key is due once, however its attempts ended.
    if (record.form.startsWith('once')) return addDue(series.id);
    if (!('value' in record)) {
      if (wasCutShort(state, record)) findings.warnings.add(cutShort(record.key));
    } else if (record.persist) {
      warnOfPersisted(matches, findings);
    } else if (!undone?.has(record.round)) {
      addDue(`${series.id}.${number}`);
      if (matches.length === 0) findings.warnings.add(neverUndone(record.key));
    }
  }
}

/** For an attempt without a value. No handler would get that of `persist`. */
function wasCutShort(state: Attempt['state'], record: KeyRecord): boolean {
  if (record.persist) return false;
  return state !== 'settled' || Boolean(record.cutShort);
}

type Match = Pick<Due, 'handler' | 'name'>;

function matching(handlers: Handler[], key: Key): Match[] {
  return handlers.flatMap((handler) => {
    const name = matchedName(handler, key);
    return name === undefined ? [] : [{ handler, name }];
  });
}

/** A RegExp is not meant for that key alone, so it passes over the value silently. */
function warnOfPersisted(matches: Match[], { warnings }: Findings): void {
  const reason = 'the value is kept with `persist`, and another run may be using it';
  for (const { handler } of matches) {
    if (!('source' in handler.match)) warnings.add(`${nameHandler(handler)} was not called: ${reason}.`);
  }
}

function cutShort(key: Key): string {
  const problem = `the function for ${seriesFor('key', key).label} was cut short by a timeout, Ctrl-C or a crash`;
  return `${problem}. It may have created data, which no handler gets.`;
}

function neverUndone(key: Key): string {
  const problem = `a value of ${seriesFor('key', key).label} was not undone: its last user crashed, gave up or did not release it, or its undo failed`;
  return `${problem}. Add onCleanup(${quote(key)}, handler) for such cases.`;
}

export function nameCall({ handler, record }: Due): string {
  return 'source' in handler.match ? `${nameHandler(handler)}, at ${quote(record.key)}` : nameHandler(handler);
}
