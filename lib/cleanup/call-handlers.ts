// Calling the handlers for what a run has made.

import { claimFirst } from '../attempts/claim.js';
import { FIRST_NOTICE } from '../attempts/notices.js';
import { setTimer } from '../clock.js';
import { debug, errorToText, OnceError, warn } from '../errors.js';
import { quote } from '../run/keys.js';
import { namedSeries } from '../store/series.js';
import type { Store } from '../store/store.js';
import { type DueHandler, type Findings, findDue } from './due.js';
import { nameHandler } from './handlers.js';
import { type HandlerCaller, locate } from './locate.js';

const MAX_ROUNDS = 100;

interface Problem {
  line: string;
  error: unknown;
}

/** Goes on after any failure, and returns one error for them all. Keys whose ids are in `lasting` are left alone. */
export async function callHandlers(
  store: Store,
  caller: HandlerCaller,
  lasting: Set<string>,
): Promise<OnceError | undefined> {
  // By the id of the call or record, so that one that is met in several rounds is told once.
  const problems = new Map<string, Problem>();
  const findings: Findings = {
    warnings: new Set(),
    onError: ({ id }, error) => problems.set(id, { line: errorToText(error).message, error }),
  };
  const tried = new Set<string>();
  const idOf = ({ handler, valueId }: DueHandler): string => handler.id + valueId;

  // Handlers may make values of their own, so we look again until nothing is new.
  for (let round = 0; round <= MAX_ROUNDS; round++) {
    const due = (await findDue(store, lasting, findings)).filter((one) => !tried.has(idOf(one)));
    if (due.length === 0) break;
    for (const one of due) {
      tried.add(idOf(one));
      try {
        if (round === MAX_ROUNDS) throw new Error('handlers keep making values. Let each use the value it is given.');
        await callOnce(store, caller, one, findings);
      } catch (error) {
        problems.set(idOf(one), { line: `${nameCall(one)}: ${errorToText(error).message}`, error });
      }
    }
  }
  for (const warning of findings.warnings) warn(warning);
  return problems.size > 0 ? cleanupError([...problems.values()]) : undefined;
}

async function callOnce(store: Store, caller: HandlerCaller, due: DueHandler, { warnings }: Findings): Promise<void> {
  const label = nameCall(due);
  const stopNotices = noticeWhileRunning(label);
  try {
    const id = await locate(due.handler, caller, warnings);
    // Claimed when the call is over, so that a cleanup that follows a killed one does not repeat it.
    const receipt = namedSeries('receipt', [id, due.valueId], label);
    if (await store.count(receipt)) return;
    debug('calling %s', label);
    const [called] = await Promise.allSettled([caller.call([id, due.record, due.name])]);
    const [marked] = await Promise.allSettled([claimFirst(store, receipt)]);
    for (const result of [called, marked]) if (result.status === 'rejected') throw result.reason;
  } finally {
    stopNotices();
  }
}

function nameCall({ handler, record }: DueHandler): string {
  return 'source' in handler.match ? `${nameHandler(handler)}, at ${quote(record.key)}` : nameHandler(handler);
}

function noticeWhileRunning(label: string): () => void {
  const noticeAt = (total: number, from: number): (() => void) =>
    setTimer(total - from, () => {
      warn(`${label} has run for ${total / 1000} s, and the cleanup waits for it`);
      cancel = noticeAt(total * 2, total);
    });
  let cancel = noticeAt(FIRST_NOTICE, 0);
  return () => cancel();
}

function cleanupError(problems: Problem[]): OnceError {
  const cause = new AggregateError(problems.map(({ error }) => error));
  // Reporters print a cause's stack, but not the errors inside it.
  cause.stack = problems.map(({ line, error }) => errorToText(error).stack ?? line).join('\n');
  const list = problems.map(({ line }) => `\n- ${line}`).join('');
  return new OnceError('ERR_ONCE_CLEANUP', `The cleanup could not undo everything:${list}`, { cause });
}
