// What a run has left behind, and which handlers are due for it.
import { quote, seriesFor } from '../run/keys.js';
import { damaged, isKind, type Series, type Store } from '../store/store.js';
import type { KeyRecord } from '../values/record.js';
import { endRounds, roundsOf } from '../values/retain.js';
import { type Handler, localHandlers, matchedName, nameHandler } from './handlers.js';
import { distinct } from './reach.js';
import { type OnError, recordedHandlers } from './survey.js';

/** One call of one handler. */
export interface Due {
  handler: Handler;
  record: KeyRecord;
  /** The key, as the handler matched it. */
  name: string;
  /** Tells this value from all others of the run. */
  valueId: string;
}

/** Where a cleanup gathers what it has to say, since it may meet one thing several times. */
export interface Report {
  warnings: Set<string>;
  onError: OnError;
}

/** Last made first. The keys whose ids are in `lasting` are left alone. */
export async function findDue(store: Store, lasting: Set<string>, report: Report): Promise<Due[]> {
  const all = await store.list();
  const ids = new Set(all.map(({ id }) => id));
  const recorded = await recordedHandlers(store, all, report.onError);
  const handlers = distinct([...localHandlers.values()], [...recorded.values()], report.warnings);
  const due: Due[] = [];
  for (const series of all.filter((one) => isKind(one, 'key') && !lasting.has(one.id))) {
    try {
      const undone = ids.has(roundsOf(series).id) ? await endRounds(store, series) : undefined;
      if (handlers.length === 0 && !undone) continue;
      for await (const one of dueAtKey(store, series, handlers, report, undone)) due.push(one);
    } catch (error) {
      report.onError(series, error);
    }
  }
  return due.sort((a, b) => b.record.order - a.record.order);
}

/** `undone` has the rounds of `retain` that need no handler. */
async function* dueAtKey(
  store: Store,
  series: Series,
  handlers: Handler[],
  { warnings }: Report,
  undone?: Set<unknown>,
): AsyncGenerator<Due> {
  for (let number = (await store.count(series)) - 1; number >= 0; number--) {
    const record = (await store.read(series, number)).record as KeyRecord;
    if (record.forgotten) continue;
    if (!record.key) throw damaged(series);
    const { label } = seriesFor('key', record.key);
    const matches = handlers.flatMap((handler) => {
      const name = matchedName(handler, record.key);
      return name === undefined ? [] : [{ handler, name, record }];
    });
    if (matches.length === 0 && record.form !== 'retain') return;

    // A `once` key is due once, however its attempts ended.
    if (record.form.startsWith('once')) return yield* matches.map((match) => ({ ...match, valueId: series.id }));
    if (!('value' in record)) {
      // No handler would have got a `persist` value anyway.
      if (!record.persist) warnings.add(cutShort(label));
    } else if (record.persist) {
      // A RegExp is not meant for that key alone, so it passes over the value silently.
      for (const { handler } of matches) if (!('source' in handler.match)) warnings.add(persisted(handler));
    } else if (!undone?.has(record.round)) {
      yield* matches.map((match) => ({ ...match, valueId: `${series.id}.${number}` }));
      if (matches.length === 0) warnings.add(neverUndone(label, quote(record.key)));
    }
  }
}

function persisted(handler: Handler): string {
  return `${nameHandler(handler)} was not called: the value is kept with \`persist\`, and another run may be using it.`;
}

function cutShort(label: string): string {
  const problem = `the function for ${label} was cut short by an error, a timeout, Ctrl-C or a crash`;
  return `${problem}. It may have created data, which no handler gets.`;
}

function neverUndone(label: string, key: string): string {
  const causes = 'its last user crashed, gave up or did not release it, or its undo failed';
  return `a value of ${label} was not undone: ${causes}. Add onCleanup(${key}, handler) for such cases.`;
}
