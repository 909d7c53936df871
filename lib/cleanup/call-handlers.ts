// Calls the handlers that are due, one at a time, and gathers their failures.
import { claim } from '../attempts/claim.js';
import { FIRST_NOTICE } from '../attempts/notices.js';
import { setTimer } from '../clock.js';
import { debug, warn } from '../errors.js';
import { namedSeries } from '../store/series.js';
import type { Store } from '../store/store.js';
import { findDue, type Ids } from './due.js';
import { type HandlerCaller, type HandlerJob, notCalled } from './find-handler.js';
import type { Findings } from './findings.js';
import { ownHandlers } from './handlers.js';
import { readAll } from './read-run.js';

/** A handler may make values whose handlers make more. After this many rounds, we take that for an endless loop. */
const MAX_ROUNDS = 100;

/** A handler that fails does not stop the others. The keys whose ids are in `lasting` are left alone. */
export async function callHandlers(store: Store, caller: HandlerCaller, lasting: Ids, found: Findings): Promise<void> {
  const mistakes = await readAll(store, 'mistake', found);
  for (const { message } of mistakes) found.fail(message);
  const unsafeFiles = mistakes.flatMap((mistake) => mistake.unsafeFiles);
  const tried = new Set<string>();
  const idOf = ({ handler, valueId }: HandlerJob): string => handler.id + valueId;
  // Handlers may make values of their own, so we search again until nothing is new. The last round only reports.
  for (let round = 0; round <= MAX_ROUNDS; round++) {
    const untried = (await findDue(store, ownHandlers(), lasting, found)).filter((due) => !tried.has(idOf(due)));
    if (untried.length === 0) break;
    for (const due of untried) {
      tried.add(idOf(due));
      const { label, handler } = due;
      const fail = (error: unknown): void => found.add({ error, label, frame: handler.frame }, idOf(due));
      if (round === MAX_ROUNDS) fail(new Error('handlers keep making values. Let each use the value it is given.'));
      else if (unsafeFiles.includes(handler.file)) fail(notCalled('it may read a variable that a setup has changed.'));
      else await callOnce(store, caller, due).catch(fail);
    }
  }
}

/** Each call leaves a receipt. If this process is killed, a cleanup that was waiting for the lock makes only the others. */
async function callOnce(store: Store, caller: HandlerCaller, due: HandlerJob): Promise<void> {
  const receipt = namedSeries('receipt', [due.handler.id, due.valueId], due.label);
  if (await store.count(receipt)) return;
  debug('calling %s', due.label);
  const notice = `${due.label} has run for 10 s, and the cleanup waits for it`;
  const cancelNotice = setTimer(FIRST_NOTICE, () => warn(notice));
  const [call] = await Promise.allSettled([caller.call(due).finally(cancelNotice)]);
  // A handler that threw has been called, so it gets its receipt too. Its own error matters more than the store's.
  const [note] = await Promise.allSettled([claim(store, receipt, 0, {})]);
  if (call.status === 'rejected') throw call.reason;
  if (note.status === 'rejected') throw note.reason;
}
