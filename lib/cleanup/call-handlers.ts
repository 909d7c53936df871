// Calling the handlers for what a run has made.
import { OnceError } from '../api.js';
import { mark } from '../attempts/claim.js';
import { FIRST_NOTICE } from '../attempts/wait.js';
import { after } from '../clock.js';
import { debug, toFailure, warn } from '../errors.js';
import { isKind, type Series, type Store, seriesOf } from '../store/store.js';
import { roundsOf } from '../values/retain.js';
import { type Due, examineKey, type Findings, nameCall } from './due.js';
import { type Handler, localHandlers, readHandler } from './handlers.js';
import { reach, type Suite } from './reach.js';

const MAX_ROUNDS = 100;

/** By the id of the call or record, so that one that is met in several rounds is told once. */
type Failures = Map<string, { line: string; error: unknown }>;

/** Goes on after any failure, and returns one error for them all. The keys whose ids are in `lasting` are left alone. */
export async function callHandlers(store: Store, suite: Suite, lasting: Set<string>): Promise<OnceError | undefined> {
  const failures: Failures = new Map();
  const warnings = new Set<string>();
  const tried = new Set<string>();
  const idOf = ({ handler, valueId }: Due): string => handler.id + valueId;

  // Handlers may make values of their own, so we look again until nothing is new.
  for (let round = 0; round <= MAX_ROUNDS; round++) {
    const all = await store.list();
    const handlers = await knownHandlers(store, all, failures);
    const findings: Findings = { due: [], warnings };
    await examineKeys(
      store,
      all.filter(({ id }) => !lasting.has(id)),
      [...handlers.values()].map(([first]) => first),
      findings,
      failures,
    );
    const due = findings.due.filter((one) => !tried.has(idOf(one))).sort((a, b) => b.record.order - a.record.order);
    if (due.length === 0) break;

    for (const one of due) {
      tried.add(idOf(one));
      try {
        if (round === MAX_ROUNDS) throw new Error('handlers keep making values. Let each use the value it is given.');
        await callOnce(store, suite, handlers.get(one.handler.id) ?? [one.handler], one);
      } catch (error) {
        noteFailure(failures, idOf(one), error, `${nameCall(one)}: `);
      }
    }
  }
  for (const warning of warnings) warn(warning);
  return failures.size > 0 ? cleanupError(failures) : undefined;
}

/** Ours, and all the records that other processes have left, by the handler's id. */
async function knownHandlers(
  store: Store,
  all: Series[],
  failures: Failures,
): Promise<Map<string, [Handler, ...Handler[]]>> {
  const handlers = new Map<string, [Handler, ...Handler[]]>();
  for (const handler of localHandlers.values()) handlers.set(handler.id, [handler]);
  for (const series of all.filter((one) => isKind(one, 'handler'))) {
    const handler = await readHandler(store, series).catch((error) => noteFailure(failures, series.id, error));
    if (handler) handlers.set(handler.id, [...(handlers.get(handler.id) ?? []), handler]);
  }
  return handlers;
}

async function examineKeys(
  store: Store,
  all: Series[],
  handlers: Handler[],
  findings: Findings,
  failures: Failures,
): Promise<void> {
  const ids = new Set(all.map(({ id }) => id));
  for (const series of all) {
    if (!isKind(series, 'key')) continue;
    if (handlers.length === 0 && !ids.has(roundsOf(series).id)) continue;
    await examineKey(store, series, handlers, findings).catch((error) => noteFailure(failures, series.id, error));
  }
}

async function callOnce(store: Store, suite: Suite, records: [Handler, ...Handler[]], due: Due): Promise<void> {
  const label = nameCall(due);
  const stopNotices = noticeWhileRunning(label);
  try {
    const { id, call } = await reach(records, suite);
    // Claimed when the call is over, so that a cleanup that follows a killed one does not repeat it.
    const receipt = seriesOf('receipt', [id, due.valueId], label);
    if (await store.count(receipt)) return;
    debug('calling %s', label);
    const [called] = await Promise.allSettled([call(due)]);
    const [marked] = await Promise.allSettled([mark(store, receipt)]);
    for (const result of [called, marked]) if (result.status === 'rejected') throw result.reason;
  } finally {
    stopNotices();
  }
}

function noticeWhileRunning(label: string): () => void {
  const noticeAt = (total: number, from: number): (() => void) =>
    after(total - from, () => {
      warn(`${label} has run for ${total / 1000} s, and the cleanup waits for it`);
      cancel = noticeAt(total * 2, total);
    });
  let cancel = noticeAt(FIRST_NOTICE, 0);
  return () => cancel();
}

function noteFailure(failures: Failures, id: string, error: unknown, prefix = ''): undefined {
  failures.set(id, { line: prefix + toFailure(error).message, error });
}

function cleanupError(failures: Failures): OnceError {
  const all = [...failures.values()];
  const cause = new AggregateError(all.map(({ error }) => error));
  // Reporters print a cause's stack, but not the errors inside it.
  cause.stack = all.map(({ line, error }) => toFailure(error).stack ?? line).join('\n');
  const list = all.map(({ line }) => `\n- ${line}`).join('');
  return new OnceError('ERR_ONCE_CLEANUP', `The cleanup could not undo everything:${list}`, { cause });
}
