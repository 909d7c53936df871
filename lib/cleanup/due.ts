// What a run has left behind, and which handlers are due for it.

import { quote } from '../run/keys.js';
import { matchedName } from '../run/matching.js';
import { damaged } from '../store/errors.js';
import { isKind, type Series } from '../store/series.js';
import type { Store } from '../store/store.js';
import type { KeyRecord } from '../values/checks.js';
import { takeFromUsers } from '../values/retain.js';
import { usersOf } from '../values/uses.js';
import { type Handler, localHandlers, nameHandler } from './handlers.js';
import { mergeHandlers } from './locate.js';
import { type OnError, recordedHandlers } from './read-run.js';

/** One call of one handler. */
export interface DueHandler {
  handler: Handler;
  record: KeyRecord;
  /** The key, as the handler matched it. */
  name: string;
  /** Tells this value from all others of the run. */
  valueId: string;
}

/** Where a cleanup gathers what it has to say, since it may meet one thing several times. */
export interface Findings {
  warnings: Set<string>;
  onError: OnError;
}

/** Last made first. The keys whose ids are in `lasting` are left alone. */
export async function findDue(store: Store, lasting: Set<string>, findings: Findings): Promise<DueHandler[]> {
  const all = await store.list();
  const ids = new Set(all.map(({ id }) => id));
  const recorded = await recordedHandlers(store, all, findings.onError);
  const handlers = mergeHandlers([...localHandlers.values()], [...recorded.values()], findings.warnings);
  const due: DueHandler[] = [];

  async function examine(series: Series): Promise<void> {
    if (handlers.length === 0 && !ids.has(usersOf(series).id)) return;
    for (let number = (await store.count(series)) - 1; number >= 0; number--) {
      const record = (await store.read(series, number)).record as KeyRecord;
      // A copy of 0.2.0 spends an attempt on each release.
      if (record.forgotten || 'releases' in record) continue;
      if (record.form === 'retain' && 'value' in record && !(await takeFromUsers(store, series, number))) continue;
      if (!record.key) throw damaged(series);
      // A `once` key is due once, however its attempts ended.
      const isOnce = record.form.startsWith('once');
      const matches = matching(handlers, record, isOnce ? series.id : `${series.id}.${number}`);
      if (matches.length === 0 && record.form !== 'retain') return;
      if (isOnce || ('value' in record && !record.persist)) due.push(...matches);
      if (isOnce) return;
      for (const warning of whatNoHandlerGets(record, matches)) findings.warnings.add(warning);
    }
  }

  for (const series of all.filter((one) => isKind(one, 'key') && !lasting.has(one.id))) {
    await examine(series).catch((error) => findings.onError(series, error));
  }
  return due.sort((a, b) => b.record.order - a.record.order);
}

function matching(handlers: Handler[], record: KeyRecord, valueId: string): DueHandler[] {
  return handlers.flatMap((handler) => {
    const name = matchedName(handler, record.key);
    return name === undefined ? [] : [{ handler, name, record, valueId }];
  });
}

function whatNoHandlerGets(record: KeyRecord, matches: DueHandler[]): string[] {
  const key = quote(record.key);
  if (record.persist) {
    // A RegExp is not meant for that key alone, so it passes over the value silently.
    const meant = matches.filter(({ handler }) => 'value' in record && !('source' in handler.match));
    const reason = 'the value is kept with `persist`, and another run may be using it';
    return meant.map(({ handler }) => `${nameHandler(handler)} was not called: ${reason}.`);
  }
  if (record.skipped) return [];
  if (!('value' in record)) {
    const problem = `the function for the key ${key} was cut short by an error, a timeout, Ctrl-C or a crash`;
    return [`${problem}. It may have created data, which no handler gets.`];
  }
  if (matches.length > 0) return [];
  const causes = 'its last user crashed, gave up or did not release it, or its undo failed';
  return [`a value of the key ${key} was not undone: ${causes}. Add onCleanup(${key}, handler) for such cases.`];
}
