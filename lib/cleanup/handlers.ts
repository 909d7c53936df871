// Implements `onCleanup`. A handler stays in the process that declared it, and the runner calls its own at the end.
// Every other process also leaves a record in the store, so that the runner learns of a handler that it lacks.
import { types } from 'node:util';
import type { HandlerOptions } from '../api.js';
import { checkFunctions, checkOptions, HANDLER_RULES } from '../arguments.js';
import { beforeNextCall } from '../attempts/call.js';
import { claim } from '../attempts/claim.js';
import { processWide } from '../copies.js';
import { debug, errorToText, warn } from '../errors.js';
import { currentRun, hasUsedRun, runSoFar } from '../run/current-run.js';
import { quote, toKey } from '../run/keys.js';
import { isPattern } from '../run/matching.js';
import { onlyLists } from '../run/mode.js';
import { isRunner, isTestRunner } from '../run/runner.js';
import type { Handler, Key, Match, Origin } from '../store/records.js';
import { namedSeries } from '../store/series.js';
import type { Store } from '../store/store.js';
import { noteHandlerDeclared } from './exit-warning.js';
import { findOrigin } from './origin.js';

/** A handler that this process has declared, and so can call. Other installed versions of the library read it too. */
export interface LocalHandler extends Handler {
  /** An older version does not pass `key`. */
  call(value: unknown, keyName: string, context: unknown, key?: Key): unknown;
  /** An older version gives a handler fresh settings only if this is true. */
  takesContext: boolean;
  timeout: number;
  /** True if a function such as the global setup declared it before the last cleanup. That function may run again. */
  replaceable?: boolean;
}

const DEFAULT_TIMEOUT = 5 * 60_000;

/** The handlers that this process has declared, by their ids. */
export const localHandlers = processWide('handlers', () => new Map<string, LocalHandler>());

export function declareHandler(key: unknown, action: CallableFunction, options?: HandlerOptions): void {
  const match = types.isRegExp(key) ? { source: key.source, flags: key.flags } : toKey(key);
  checkFunctions(`onCleanup(${describeMatch(match)})`, { handler: action });
  // A key that is a file's path is stored from the project's root. A handler for one key still gets it as written.
  addHandler(
    match,
    action,
    (value, name, context) => action(value, typeof key === 'string' ? key : name, context),
    options,
  );
}

/** Keeps a handler in this process, and records it in the run. `call` passes the arguments on to the user's `action`. */
export function addHandler(
  match: Match,
  action: CallableFunction,
  call: LocalHandler['call'],
  options: HandlerOptions = {},
): void {
  checkOptions(`onCleanup(${describeMatch(match)})`, options, HANDLER_RULES);
  const { timeout = DEFAULT_TIMEOUT } = options;
  const { file, origin } = findOrigin(action);
  const handler = { id: chooseId(match, file, origin), match, file, origin, call, timeout, takesContext: true };
  localHandlers.set(handler.id, handler);

  if (onlyLists()) return;
  if (isRunner()) {
    noteHandlerDeclared(file);
    // A plain script that declares a handler may never use a key, and then it leaves nothing on the disk.
    if (isTestRunner() || hasUsedRun()) recordForNextRun(handler);
    else beforeNextCall.add(recordAllForNextRun);
  } else {
    const record = async (): Promise<void> => recordHandler(currentRun().store, handler);
    record().catch((error) => warn(`${nameHandler(handler)} may not be called. ${errorToText(error).message}`));
  }
}

/** Equal handlers in one file are told apart by a count. A line number would change if the file is edited in a run. */
function chooseId(match: Match, file: string, { line }: Origin): string {
  for (let nth = 0; ; nth++) {
    // The id leaves out the title and the look of a `beforeAllOnce`, since those rest on source maps.
    const id = JSON.stringify([{ ...match, title: undefined, look: undefined }, file, nth]);
    const taken = localHandlers.get(id);
    if (!taken) return id;
    // A global setup that runs again replaces its handler from last time. Otherwise both would be called.
    if (taken.replaceable && taken.origin.line === line) return id;
  }
}

/** Each origin gets a record of its own, since a child can load a worker's file again but not a script. */
export async function recordHandler(store: Store, { id, match, file, origin }: Handler): Promise<void> {
  const handler = { id, match, file, origin };
  await claim(store, namedSeries('handler', handler, nameHandler(handler)), 0, { handler });
}

/** If the runner is killed, the next run learns from this record which keys had a handler. No cleanup reads it. */
function recordForNextRun({ id, match, origin }: Handler): void {
  // Redis removes a dead run by itself, so no later run would find the record.
  if (process.env.WORKER_ONCE_REDIS_URL) return;
  const record = async (): Promise<unknown> =>
    claim(runSoFar().store, namedSeries('runnerHandler', id, 'a handler'), 0, { handler: { match, origin } });
  record().catch((error) => debug('could not record a handler: %s', errorToText(error).message));
}

function recordAllForNextRun(): void {
  for (const handler of localHandlers.values()) recordForNextRun(handler);
}

/** A cleanup has removed the run. An editor may now repeat the global setup, which declares its handlers again. */
export function prepareForAnotherRun(): void {
  for (const handler of localHandlers.values()) handler.replaceable = !handler.origin.topLevel;
  if (isRunner()) beforeNextCall.add(recordAllForNextRun);
}

/** Two handlers are twins if one line declared both, for the same key and with the same text, or if they have one look. */
export function areTwins(one: Handler, other: Handler): boolean {
  const traits = ({ match, origin }: Handler): string =>
    JSON.stringify('look' in match ? match.look : [match, origin.line, origin.code]);
  return traits(one) === traits(other);
}

/** The warning for a guess that two declarations are one handler. */
export function warningOfMerge(dropped: Handler, called: Handler): string {
  const under = dropped.origin.config === called.origin.config ? '' : ` under ${dropped.origin.config}`;
  const problem = `${nameHandler(dropped)}${under} was taken for the one in ${called.file}, and only that is called`;
  return `${problem}. If they differ, give each its own function and its own call of onCleanup.`;
}

/** The failure for a value whose `beforeAllOnce` is gone, or cannot be told from another. */
export const SPEC_WAS_EDITED = `it was not called, because its spec was edited or renamed after the setup ran, or a \
list that it loops over has changed. Delete that data by hand.`;

export function nameHandler({ match, file }: Handler): string {
  if (!isPattern(match) && match.title) return `the handler for the ${match.title}`;
  return `the handler for ${describeMatch(match)} in ${file}`;
}

function describeMatch(match: Match): string {
  return isPattern(match) ? `/${match.source}/${match.flags}` : quote(match);
}
