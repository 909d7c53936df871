// Works out which handlers are due: it pairs each value that the run has left behind with the handlers that match it.
import { inProject, nameKey, quote } from '../run/keys.js';
import { keysToExamine, type Leftover, leftBehind, type Past } from '../run/left-behind.js';
import { matchedName } from '../run/matching.js';
import type { Handler, Script } from '../store/records.js';
import { attemptId } from '../store/series.js';
import type { Series, Store } from '../store/store.js';
import { ADD_A_HANDLER, closeToUndo } from '../values/retain.js';
import { type HandlerJob, isOfOurConfig } from './find-handler.js';
import type { Findings } from './findings.js';
import { nameHandler } from './handlers.js';
import { readAll } from './read-run.js';

export const LOST_RECORD = 'An old value was deleted from the temp folder, so its data may be left behind.';

export type Ids = ReadonlySet<string>;

/**
 * Returns the calls, last made first. `own` are the runner's handlers, which the store may lack. The keys whose ids are
 * in `lasting` are left alone.
 */
export async function findDue(store: Store, own: Handler[], lasting: Ids, findings: Findings): Promise<HandlerJob[]> {
  const recorded = (await readAll(store, 'handler', findings)).map(({ handler }) => handler);
  const declared = [...own, ...recorded.sort(easiestFirst)];
  const handlers = declared.filter(({ id }, index) => declared.findIndex((other) => other.id === id) === index);
  const scripts = declared.flatMap((handler) => handler.scripts);
  const due: HandlerJob[] = [];

  for (const series of keysToExamine(await store.list(), handlers)) {
    if (lasting.has(series.id)) continue;
    for (const leftover of leftBehind(await historyOf(store, series, findings), handlers)) {
      if (leftover.what === 'value' && leftover.handlers.length > 0) due.push(...jobsFor(series, leftover, scripts));
      else reportLeftover(leftover, findings);
    }
  }
  return due.sort((a, b) => b.record.order - a.record.order);
}

/** Of the records with one id, the first counts. Ids end in a count, so they sort in the order of their declaration. */
function easiestFirst(one: Handler, other: Handler): number {
  const ease = (handler: Handler): number => (isOfOurConfig(handler) ? 2 : 0) + (handler.loadBy ? 1 : 0);
  return ease(other) - ease(one) || one.id.localeCompare(other.id, 'en', { numeric: true });
}

/** Reads a key's attempts from the latest back, as far as they can be read. */
async function historyOf(store: Store, series: Series<'key'>, findings: Findings): Promise<Past[]> {
  const history: Past[] = [];
  try {
    for (let number = (await store.count(series)) - 1; number >= 0; number--) {
      const { record } = await store.read(series, number);
      // A worker may still be undoing a retained value. We wait for that, or else make sure that no undo begins now.
      const isRetained = record?.form === 'retain' && 'value' in record;
      const seal = isRetained ? await closeToUndo(store, series, number) : undefined;
      if (record) history.push({ number, record, seal });
      else findings.fail(LOST_RECORD);
    }
  } catch (error) {
    findings.add({ error });
  }
  return history;
}

function jobsFor(series: Series, { record, number, handlers }: Leftover<Handler>, scripts: Script[]): HandlerJob[] {
  const { key, form } = record;
  const valueId = form.startsWith('once') ? series.id : attemptId(series, number);
  const seen = key.kind === 'declaration' ? [...scripts, ...key.scripts] : scripts;
  return handlers.map((handler) => {
    const versions = seen.filter(({ name }) => handler.scripts.some((script) => script.name === name));
    const label = nameHandler(handler) + (handler.match.kind === 'pattern' ? `, at ${quote(key)}` : '');
    const keyName = matchedName(handler, key) ?? key.name;
    return { handler, versions, keyName, record, valueId, label: label + inProject(record) };
  });
}

/** Tells of data that the user expects to be cleaned up, and that no handler will get. */
function reportLeftover({ what, record, handlers }: Leftover<Handler>, findings: Findings): void {
  const { key, error } = record;
  const subject = nameKey(key) + inProject(record);
  if (what === 'kept value') {
    // A RegExp is not meant for that key alone, so it passes over the value without a warning.
    const problem = `the handler for ${subject} was not called, since another run may be using its \`persist\` value.`;
    if (handlers.some(({ match }) => match.kind !== 'pattern')) findings.warnings.add(problem);
  } else if (what === 'cut short') {
    const cause = error ? 'an error' : 'a timeout, -x, Ctrl-C or a crash';
    const effect = 'No cleanup gets what it had made by then. Ignore this if that is nothing, or a `catch` deletes it.';
    findings.warnings.add(`the function for ${subject} was cut short by ${cause}. ${effect}`);
  } else if (key.kind === 'declaration') {
    const causes = 'its last worker crashed, or its afterAll failed or was interrupted, as by -x or --max-failures';
    const fix = `Delete that data by hand. ${ADD_A_HANDLER}`;
    findings.warnings.add(`a value of ${subject} was not undone: ${causes}. ${fix}`);
  } else {
    // Unlike the cases above, a missing `release` has failed no test.
    const causes = 'its last user crashed, gave up or did not release it, or its undo failed or was interrupted';
    findings.fail(`a value of ${subject} was not undone: ${causes}. Add onCleanup(${quote(key)}, handler) for that.`);
  }
}
