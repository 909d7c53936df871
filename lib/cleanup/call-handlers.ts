// Calling the handlers for what a run has made.

import { mark } from '../attempts/claim.js';
import { debug, toFailure, warn } from '../errors.js';
import { type Key, quote } from '../run/keys.js';
import { damaged, isKind, type Series, type Store, seriesOf } from '../store/store.js';
import { type KeyRecord, valueIn } from '../values/race.js';
import { type Declaration, type Handler, handlerSeries, localHandlers, matches } from './handlers.js';

const MAX_ROUNDS = 100;

export interface Question {
  handler: string;
  key: Key;
  /** The value, as JSON has it. */
  json: unknown;
}

/** Calls a handler in a process that has it, and tells whether there was one. */
export type CallElsewhere = (question: Question) => Promise<boolean>;

export interface Problem {
  summary: string;
  error: unknown;
}

interface Due {
  handler: Handler;
  record: KeyRecord;
  /** Claimed once the call is over, so that a cleanup that follows a killed one does not repeat it. */
  receipt: Series;
}

/** Goes on after any problem, and returns them all. Keys in `spared` are left alone. */
export async function undo(store: Store, spared: Set<string>, elsewhere?: CallElsewhere): Promise<Problem[]> {
  const problems = new Map<string, Problem>();
  const handled = new Set<string>();
  const attempt = async (id: string, prefix: string, step: () => unknown): Promise<void> => {
    try {
      await step();
    } catch (error) {
      problems.set(id, { summary: prefix + toFailure(error).message, error });
    }
  };

  // Handlers may make values of their own, so we look again until nothing is new.
  for (let round = 0; ; round++) {
    const all = await store.list();
    const handlers = new Map<string, Handler>(localHandlers);
    for (const series of all.filter((one) => isKind(one, 'handler') && !handlers.has(one.id))) {
      await attempt(series.id, '', async () => handlers.set(series.id, await readHandler(store, series)));
    }
    let due: Due[] = [];
    for (const series of all.filter((one) => handlers.size > 0 && isKind(one, 'key') && !spared.has(one.id))) {
      await attempt(series.id, '', () => findDue(store, series, [...handlers.values()], due));
    }
    due = due.filter(({ receipt }) => !handled.has(receipt.id)).sort((a, b) => b.record.order - a.record.order);
    if (due.length === 0) return [...problems.values()];

    for (const { handler, record, receipt } of due) {
      handled.add(receipt.id);
      await attempt(receipt.id, `${receipt.label}: `, async () => {
        if (round >= MAX_ROUNDS) throw new Error('handlers keep making values. Let each use the value it is given.');
        if (await store.count(receipt)) return;
        await attempt(receipt.id, `${receipt.label}: `, () => call(handler, record, elsewhere));
        await mark(store, receipt);
      });
    }
  }
}

export async function readHandler(store: Store, series: Series): Promise<Handler> {
  const declaration = (await store.read(series, 0)).record.declaration as Declaration | undefined;
  if (!declaration?.match) throw damaged(series);
  return { declaration, series: handlerSeries(declaration) };
}

async function findDue(store: Store, series: Series, handlers: Handler[], due: Due[]): Promise<void> {
  for (let number = (await store.count(series)) - 1; number >= 0; number--) {
    const record = (await store.read(series, number)).record as KeyRecord;
    if (!record.key) throw damaged(series);
    const isValue = record.form === 'sharedValue';
    if (isValue && !('value' in record)) continue;
    for (const handler of handlers.filter(({ declaration }) => matches(declaration, record.key))) {
      // A `once` key is due once, however its attempts ended. So is the warning about a kept key.
      const name = [handler.series.id, series.id, isValue && !record.sum ? number : null];
      const label = `${handler.series.label}${'source' in handler.declaration.match ? `, at ${quote(record.key)}` : ''}`;
      due.push({ handler, record, receipt: seriesOf('receipt', name, label) });
    }
    if (!isValue) return;
  }
}

async function call(handler: Handler, { key, value, sum }: KeyRecord, elsewhere?: CallElsewhere): Promise<void> {
  const { series, declaration } = handler;
  if (sum) {
    const reason = 'the value is kept with `persist`, and another run may be using it';
    return 'source' in declaration.match ? undefined : warn(`${series.label} was not called: ${reason}.`);
  }
  debug('calling %s', series.label);
  if (handler.call) await handler.call(valueIn(series, value), key);
  else if (!(await elsewhere?.({ handler: series.id, key, json: value }))) {
    throw new Error(
      'it was due, but this runner does not have it. Call onCleanup at the top level, not inside a hook or test, ' +
        'in the config or a file that every runner selects. UI mode, watch mode and editors need withOnce.',
    );
  }
}
