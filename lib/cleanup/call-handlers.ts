// Calls the handlers that are due, one at a time, and gathers their failures in one error.
import { claim } from '../attempts/claim.js';
import { FIRST_NOTICE } from '../attempts/notices.js';
import { setTimer } from '../clock.js';
import { debug, errorToText, OnceError, warn } from '../errors.js';
import { quote } from '../run/keys.js';
import { isPattern } from '../run/matching.js';
import { namedSeries } from '../store/series.js';
import type { Awaitable, Store } from '../store/store.js';
import { type DueHandler, findDue } from './due.js';
import { nameHandler } from './handlers.js';
import { type HandlerCaller, locate } from './locate.js';
import type { Findings, Problem } from './read-run.js';

/** A handler may make values whose handlers make more. After this many rounds, we take that for an endless loop. */
const MAX_ROUNDS = 100;

/**
 * Calls the handlers and then `finish`. It goes on after a handler has failed, and throws one error for all failures.
 * Keys whose ids are in `lasting` are left alone.
 */
export async function callHandlers(
  store: Store,
  caller: HandlerCaller,
  lasting: Set<string>,
  finish: () => Awaitable<void>,
): Promise<void> {
  const findings: Findings = { warnings: new Set(), problems: new Map() };
  const tried = new Set<string>();
  const idOf = ({ handler, valueId }: DueHandler): string => handler.id + valueId;
  try {
    // Handlers may make values of their own, so we search again until nothing is new. The last round only reports.
    for (let round = 0; round <= MAX_ROUNDS; round++) {
      const untried = (await findDue(store, lasting, findings)).filter((due) => !tried.has(idOf(due)));
      if (untried.length === 0) break;
      for (const due of untried) {
        tried.add(idOf(due));
        const fail = (error: unknown): unknown => findings.problems.set(idOf(due), { error, subject: nameCall(due) });
        if (round === MAX_ROUNDS) fail(new Error('handlers keep making values. Let each use the value it is given.'));
        else await callOnce(store, caller, due, findings).catch(fail);
      }
    }
    await finish();
  } catch (error) {
    // The store has failed. Its error must not hide those of the handlers.
    if (findings.problems.size === 0) throw error;
    findings.problems.set('the store', { error });
  } finally {
    for (const warning of findings.warnings) warn(warning);
  }
  if (findings.problems.size > 0) throw cleanupError([...findings.problems.values()]);
}

/**
 * Each call leaves a receipt, so that twins lead to one call. And if this process is killed, a cleanup that was waiting
 * for the lock repeats only the calls that have no receipt.
 */
async function callOnce(store: Store, caller: HandlerCaller, due: DueHandler, { warnings }: Findings): Promise<void> {
  const label = nameCall(due);
  const stopNotices = noticeWhileRunning(label);
  try {
    const handlerId = await locate(due.handler, caller, warnings);
    const receipt = namedSeries('receipt', [handlerId, due.valueId], label);
    if (await store.count(receipt)) return;
    debug('calling %s', label);
    const [call] = await Promise.allSettled([caller.call({ handlerId, record: due.record, keyName: due.keyName })]);
    // A handler that threw has been called, so it gets its receipt too. Its own error matters more than the store's.
    const [note] = await Promise.allSettled([claim(store, receipt, 0, {})]);
    if (call.status === 'rejected') throw call.reason;
    if (note.status === 'rejected') throw note.reason;
  } finally {
    stopNotices();
  }
}

function nameCall({ handler, record }: DueHandler): string {
  return isPattern(handler.match) ? `${nameHandler(handler)}, at ${quote(record.key)}` : nameHandler(handler);
}

/** Prints a notice after 10 s, and then whenever the time has doubled. Returns a function that stops the notices. */
function noticeWhileRunning(label: string): () => void {
  let running = FIRST_NOTICE;
  let cancel = setTimer(running, notice);
  function notice(): void {
    warn(`${label} has run for ${running / 1000} s, and the cleanup waits for it`);
    cancel = setTimer(running, notice);
    running *= 2;
  }
  return () => cancel();
}

function cleanupError(problems: Problem[]): OnceError {
  const lineOf = ({ subject, error }: Problem): string => (subject ? `${subject}: ` : '') + errorToText(error).message;
  const cause = new AggregateError(problems.map(({ error }) => error));
  // Reporters print the stack of a cause, but not the errors inside it, so their stacks take its place.
  cause.stack = problems.map((problem) => errorToText(problem.error).stack ?? lineOf(problem)).join('\n');
  const list = problems.map((problem) => `\n- ${lineOf(problem)}`).join('');
  return new OnceError('ERR_ONCE_CLEANUP', `The cleanup could not undo everything:${list}`, { cause });
}
