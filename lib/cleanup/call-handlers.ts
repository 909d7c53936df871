// Calls the handlers that are due, one at a time, and gathers their failures in one error.
import { claimFirst } from '../attempts/claim.js';
import { FIRST_NOTICE } from '../attempts/notices.js';
import { setTimer } from '../clock.js';
import { debug, errorToText, OnceError, warn } from '../errors.js';
import { quote } from '../run/keys.js';
import { isPattern } from '../run/matching.js';
import { namedSeries } from '../store/series.js';
import type { Store } from '../store/store.js';
import { type DueHandler, type Findings, findDue } from './due.js';
import { nameHandler } from './handlers.js';
import { type HandlerCaller, locate } from './locate.js';

/** A handler may make values whose handlers make more. After this many rounds, we take that for an endless loop. */
const MAX_ROUNDS = 100;

interface Problem {
  /** The problem's line in the final error's message. */
  line: string;
  error: unknown;
}

/** Goes on after any failure, and returns one error for them all. Keys whose ids are in `lasting` are left alone. */
export async function callHandlers(
  store: Store,
  caller: HandlerCaller,
  lasting: Set<string>,
): Promise<OnceError | undefined> {
  // Problems are kept by the id of their call or series, so that one which is met in several rounds is told once.
  const problems = new Map<string, Problem>();
  const findings: Findings = {
    warnings: new Set(),
    onUnreadable: ({ id }, error) => problems.set(id, { line: errorToText(error).message, error }),
  };
  const tried = new Set<string>();
  const idOf = ({ handler, valueId }: DueHandler): string => handler.id + valueId;

  // Handlers may make values of their own, so we search again until nothing is new.
  for (let round = 0; round <= MAX_ROUNDS; round++) {
    const untried = (await findDue(store, lasting, findings)).filter((due) => !tried.has(idOf(due)));
    if (untried.length === 0) break;
    for (const due of untried) {
      tried.add(idOf(due));
      try {
        if (round === MAX_ROUNDS) throw new Error('handlers keep making values. Let each use the value it is given.');
        await callOnce(store, caller, due, findings);
      } catch (error) {
        problems.set(idOf(due), { line: `${nameCall(due)}: ${errorToText(error).message}`, error });
      }
    }
  }
  for (const warning of findings.warnings) warn(warning);
  return problems.size > 0 ? cleanupError([...problems.values()]) : undefined;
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
    const [claim] = await Promise.allSettled([claimFirst(store, receipt, {})]);
    if (call.status === 'rejected') throw call.reason;
    if (claim.status === 'rejected') throw claim.reason;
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
  const cause = new AggregateError(problems.map(({ error }) => error));
  // Reporters print the stack of a cause, but not the errors inside it, so their stacks take its place.
  cause.stack = problems.map(({ line, error }) => errorToText(error).stack ?? line).join('\n');
  const list = problems.map(({ line }) => `\n- ${line}`).join('');
  return new OnceError('ERR_ONCE_CLEANUP', `The cleanup could not undo everything:${list}`, { cause });
}
