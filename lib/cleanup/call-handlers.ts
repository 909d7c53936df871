// Calling the handlers for what a run has made.
import { mark } from '../attempts/claim.js';
import { FIRST_NOTICE } from '../attempts/wait.js';
import { after } from '../clock.js';
import { debug, OnceError, toFailure, warn } from '../errors.js';
import { quote } from '../run/keys.js';
import { type Store, seriesOf } from '../store/store.js';
import { type Due, findDue, type Report } from './due.js';
import { nameHandler } from './handlers.js';
import { reach, type Suite } from './reach.js';

const MAX_ROUNDS = 100;

interface Problem {
  line: string;
  error: unknown;
}

/** Goes on after any failure, and returns one error for them all. Keys whose ids are in `lasting` are left alone. */
export async function callHandlers(store: Store, suite: Suite, lasting: Set<string>): Promise<OnceError | undefined> {
  // By the id of the call or record, so that one that is met in several rounds is told once.
  const problems = new Map<string, Problem>();
  const report: Report = {
    warnings: new Set(),
    onError: ({ id }, error) => problems.set(id, { line: toFailure(error).message, error }),
  };
  const tried = new Set<string>();
  const idOf = ({ handler, valueId }: Due): string => handler.id + valueId;

  // Handlers may make values of their own, so we look again until nothing is new.
  for (let round = 0; round <= MAX_ROUNDS; round++) {
    const due = (await findDue(store, lasting, report)).filter((one) => !tried.has(idOf(one)));
    if (due.length === 0) break;
    for (const one of due) {
      tried.add(idOf(one));
      try {
        if (round === MAX_ROUNDS) throw new Error('handlers keep making values. Let each use the value it is given.');
        await callOnce(store, suite, one, report);
      } catch (error) {
        problems.set(idOf(one), { line: `${nameCall(one)}: ${toFailure(error).message}`, error });
      }
    }
  }
  for (const warning of report.warnings) warn(warning);
  return problems.size > 0 ? cleanupError([...problems.values()]) : undefined;
}

async function callOnce(store: Store, suite: Suite, due: Due, { warnings }: Report): Promise<void> {
  const label = nameCall(due);
  const stopNotices = noticeWhileRunning(label);
  try {
    const id = await reach(due.handler, suite, warnings);
    // Claimed when the call is over, so that a cleanup that follows a killed one does not repeat it.
    const receipt = seriesOf('receipt', [id, due.valueId], label);
    if (await store.count(receipt)) return;
    debug('calling %s', label);
    const [called] = await Promise.allSettled([suite.call([id, due.record, due.name])]);
    const [marked] = await Promise.allSettled([mark(store, receipt)]);
    for (const result of [called, marked]) if (result.status === 'rejected') throw result.reason;
  } finally {
    stopNotices();
  }
}

function nameCall({ handler, record }: Due): string {
  return 'source' in handler.match ? `${nameHandler(handler)}, at ${quote(record.key)}` : nameHandler(handler);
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

function cleanupError(problems: Problem[]): OnceError {
  const cause = new AggregateError(problems.map(({ error }) => error));
  // Reporters print a cause's stack, but not the errors inside it.
  cause.stack = problems.map(({ line, error }) => toFailure(error).stack ?? line).join('\n');
  const list = problems.map(({ line }) => `\n- ${line}`).join('');
  return new OnceError('ERR_ONCE_CLEANUP', `The cleanup could not undo everything:${list}`, { cause });
}
