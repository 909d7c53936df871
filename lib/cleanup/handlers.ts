// Declaring handlers. Every process but the runner leaves a record of its own, so that none is lost silently.

import { types } from 'node:util';
import { checkFunctions } from '../arguments.js';
import { beforeNextCall } from '../attempts/call.js';
import { claimFirst } from '../attempts/claim.js';
import { processWide } from '../copies.js';
import { debug, errorToText, warn } from '../errors.js';
import { currentRun, hasUsedRun, runSoFar } from '../run/current-run.js';
import { type Key, quote, toKey } from '../run/keys.js';
import { onlyLists } from '../run/mode.js';
import { isRunner, isTestRunner } from '../run/runner.js';
import { namedSeries } from '../store/series.js';
import type { Store } from '../store/store.js';
import { expectCleanup } from './exit-warning.js';
import { findOrigin, type Origin } from './origin.js';

export interface Handler {
  /** What it is known by in every process and checkout: its match, its file, and a count of equal ones in that file. */
  id: string;
  match: Key | { source: string; flags: string };
  file: string;
  origin: Origin;
}

export interface LocalHandler extends Handler {
  call(value: unknown, name: string, context: unknown): unknown;
  /** Whether the user's function names its third argument. */
  takesContext: boolean;
  /** A function declared it before the last cleanup. If that function runs again, it declares a replacement. */
  replaceable?: boolean;
}

/** By id. */
export const localHandlers = processWide('handlers', () => new Map<string, LocalHandler>());

/** `entry` is the public function that the user called. */
export function declareHandler(key: unknown, action: CallableFunction, entry: CallableFunction): void {
  const match = types.isRegExp(key) ? { source: key.source, flags: key.flags } : toKey(key);
  checkFunctions(`onCleanup(${describe(match)})`, { handler: action });
  const { file, origin } = findOrigin(entry, action);
  const call = (value: unknown, name: string, context: unknown): unknown =>
    action(value, typeof key === 'string' ? key : name, context);
  const handler = { id: freeId(match, file, origin), match, file, origin, call, takesContext: action.length > 2 };
  localHandlers.set(handler.id, handler);

  if (onlyLists()) return;
  if (isRunner()) {
    expectCleanup(file);
    // A plain script that declares a handler may never use a key, and then it leaves nothing on the disk.
    if (isTestRunner() || hasUsedRun()) recordForNextRun(handler);
    else beforeNextCall.add(recordAllForNextRun);
  } else {
    const record = async (): Promise<void> => recordHandler(currentRun().store, handler);
    record().catch((error) => warn(`${nameHandler(handler)} may not be called. ${errorToText(error).message}`));
  }
}

/** If the runner is killed, the next run learns from this record which keys had a handler. No cleanup reads it. */
function recordForNextRun({ id, match, origin }: Handler): void {
  // Redis removes a dead run by itself, so no later run would find the record.
  if (process.env.WORKER_ONCE_REDIS_URL) return;
  const record = async (): Promise<boolean> =>
    claimFirst(runSoFar().store, namedSeries('runnerHandler', id, 'a handler'), { handler: { match, origin } });
  record().catch((error) => debug('could not record a handler: %s', errorToText(error).message));
}

function recordAllForNextRun(): void {
  for (const handler of localHandlers.values()) recordForNextRun(handler);
}

/** A count, unlike a line number, survives an edit during the run. */
function freeId(match: Handler['match'], file: string, { line }: Origin): string {
  for (let nth = 0; ; nth++) {
    const id = JSON.stringify([match, file, nth]);
    const taken = localHandlers.get(id);
    if (!taken || (taken.replaceable && taken.origin.line === line)) return id;
  }
}

/** A cleanup has removed the run. An editor may now repeat the global setup, which declares its handlers again. */
export function prepareForAnotherRun(): void {
  for (const handler of localHandlers.values()) handler.replaceable = !handler.origin.topLevel;
  if (isRunner()) beforeNextCall.add(recordAllForNextRun);
}

/** One record for each origin: a script and a worker may both load the file, and only one of them counts. */
export async function recordHandler(store: Store, { id, match, file, origin }: Handler): Promise<void> {
  const handler = { id, match, file, origin };
  await claimFirst(store, namedSeries('handler', handler, nameHandler(handler)), { handler });
}

/** Whether one line declared both, with the same key and the same function. */
export function areTwins(one: Handler, other: Handler): boolean {
  const traits = ({ match, origin }: Handler): string => JSON.stringify([match, origin.line, origin.code]);
  return traits(one) === traits(other);
}

export function nameHandler({ match, file }: Handler): string {
  return `the handler for ${describe(match)} in ${file}`;
}

function describe(match: Handler['match']): string {
  return 'source' in match ? `/${match.source}/${match.flags}` : quote(match);
}
