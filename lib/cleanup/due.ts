// Works out which handlers are due: it pairs each value that the run has left behind with the handlers that match it.
import { inProject, nameKey, quote } from '../run/keys.js';
import { keysToExamine, type Leftover, leftBehind, type Past } from '../run/left-behind.js';
import { isPattern, matchedName } from '../run/matching.js';
import { damaged } from '../store/errors.js';
import type { Handler, Stored } from '../store/records.js';
import { attemptId, type Series } from '../store/series.js';
import type { Store } from '../store/store.js';
import { ADD_A_HANDLER, closeToUndo } from '../values/retain.js';
import { localHandlers, nameHandler } from './handlers.js';
import type { HandlerJob } from './locate.js';
import { mergeHandlers } from './merge-handlers.js';
import { type Findings, readHandlers, readMistakes } from './read-run.js';

/** One call of one handler, which has yet to be made. */
export interface DueHandler extends Omit<HandlerJob, 'handlerId'> {
  handler: Handler;
  /** Tells this value from all others of the run. */
  valueId: string;
}

const UNSAFE = 'it was not called, since it may read a variable that a setup has changed. Delete that data by hand.';

/** Returns the calls, last made first. The keys whose ids are in `lasting` are left alone. */
export async function findDue(store: Store, lasting: Set<string>, findings: Findings): Promise<DueHandler[]> {
  const all = await store.list();
  const recorded = await readHandlers(store, all, findings);
  const handlers = mergeHandlers([...localHandlers.values()], [...recorded.values()], findings.warnings);
  const unsafeFiles = await readMistakes(store, all, findings);
  const due: DueHandler[] = [];

  for (const series of keysToExamine(all, handlers)) {
    if (lasting.has(series.id)) continue;
    for (const leftover of leftBehind(await historyOf(store, series, findings), handlers)) {
      const { what, number, record } = leftover;
      const matches = matching(handlers, record, what === 'once' ? series.id : attemptId(series, number));
      if (what === 'value' || what === 'once') due.push(...matches);
      for (const warning of warningsFor(leftover, matches)) findings.warnings.add(warning);
    }
  }
  const isUnsafe = ({ handler }: DueHandler): boolean => unsafeFiles.includes(handler.file);
  for (const { label } of due.filter(isUnsafe)) findings.problems.set(label, { label, error: new Error(UNSAFE) });
  return due.filter((one) => !isUnsafe(one)).sort((a, b) => b.record.order - a.record.order);
}

/** Reads a key's attempts from the latest back, as far as they can be read. */
async function historyOf(store: Store, series: Series<'key'>, { problems }: Findings): Promise<Past[]> {
  const history: Past[] = [];
  try {
    for (let number = (await store.count(series)) - 1; number >= 0; number--) {
      const { record } = await store.read(series, number);
      if (!record) continue;
      if (!record.key) throw damaged(series);
      // A worker may still be undoing a retained value. We wait for that, or else make sure that no undo begins now.
      const isRetained = record.form === 'retain' && 'value' in record;
      history.push({ number, record, receipt: isRetained ? await closeToUndo(store, series, number) : undefined });
    }
  } catch (error) {
    problems.set(series.id, { error });
  }
  return history;
}

function matching(handlers: Handler[], record: Stored<'key'>, valueId: string): DueHandler[] {
  return handlers.flatMap((handler) => {
    const keyName = matchedName(handler, record.key);
    if (keyName === undefined) return [];
    const atKey = isPattern(handler.match) ? `, at ${quote(record.key)}` : '';
    return { handler, keyName, record, valueId, label: nameHandler(handler) + atKey + inProject(record) };
  });
}

/** Warns of data that the user expects to be cleaned up, and that no handler will get. */
function warningsFor({ what, record }: Leftover, matches: DueHandler[]): string[] {
  const { key, error } = record;
  if (what === 'kept value') {
    // A RegExp is not meant for that key alone, so it passes over the value without a warning.
    const meantForKey = matches.filter(({ handler }) => !isPattern(handler.match));
    const reason = 'the value is kept with `persist`, and another run may be using it';
    return meantForKey.map(({ handler }) => `${nameHandler(handler)} was not called: ${reason}.`);
  }
  if (what === 'cut short') {
    const cause = error ? 'an error' : 'a timeout, -x, Ctrl-C or a crash';
    const problem = `the function for ${nameKey(key)}${inProject(record)} was cut short by ${cause}`;
    return [`${problem}. It may have left data, which no cleanup gets. Ignore this if it deletes that in a \`catch\`.`];
  }
  if (matches.length > 0) return [];
  const problem = `a value of ${nameKey(key)}${inProject(record)} was not undone`;
  if (key.title) {
    const causes = 'its last worker crashed, or its afterAll failed or was interrupted, as by -x or --max-failures';
    return [`${problem}: ${causes}. Delete that data by hand. ${ADD_A_HANDLER}`];
  }
  const causes = 'its last user crashed, gave up or did not release it, or its undo failed or was interrupted';
  return [`${problem}: ${causes}. Add onCleanup(${quote(key)}, handler) for such cases.`];
}
