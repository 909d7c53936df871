// Implements `onCleanup`. A handler stays in the process that declared it, and the runner calls its own at the end.
// Every other process also leaves a record in the store, so that the runner learns of a handler that it lacks.
import { types } from 'node:util';
import { checkFunctions, checkOptions, HANDLER_RULES } from '../arguments.js';
import { beforeNextCall } from '../attempts/call.js';
import { claim } from '../attempts/claim.js';
import { debug, errorToText, hidePasswords } from '../errors.js';
import { processWide } from '../installations.js';
import { findCaller } from '../run/caller.js';
import { currentRun, hasUsedRun, runSoFar } from '../run/current-run.js';
import { quote, toKey } from '../run/keys.js';
import { onlyLists } from '../run/mode.js';
import { fileFromRoot, homeFolder, nameOfConfig } from '../run/root.js';
import { isRunner, isTestRunner, role } from '../run/runner.js';
import { usersFrames } from '../stack.js';
import type { Handler, Key, Match } from '../store/records.js';
import { namedSeries } from '../store/series.js';
import type { Store } from '../store/store.js';
import { checkAtExit } from './at-exit.js';
import { runnerState } from './runner-state.js';

/** A handler that this process has declared, and so can call. */
export interface LocalHandler {
  handler: Handler;
  /** Passes the arguments on to the user's function. */
  call(value: unknown, keyName: string, context: unknown, key: Key): unknown;
  timeout: number;
  isTopLevel: boolean;
  /** True if a function such as the global setup declared it before the last cleanup. That function may run again. */
  isReplaceable?: boolean;
}

type Options = { timeout?: number };

const DEFAULT_TIMEOUT = 5 * 60_000;

/** The handlers that this process has declared, by their ids. */
export const localHandlers = processWide('handlers', () => new Map<string, LocalHandler>());

export function ownHandlers(): Handler[] {
  return [...localHandlers.values()].map(({ handler }) => handler);
}

export function declareHandler(key: unknown, action: CallableFunction, options?: Options): void {
  const match: Match = types.isRegExp(key) ? { kind: 'pattern', source: key.source, flags: key.flags } : toKey(key);
  checkFunctions(`onCleanup(${describeMatch(match)})`, { handler: action });
  // A key that is a file's path is stored from the project's root. A handler for one key still gets it as written.
  addHandler(match, (value, name, context) => action(value, typeof key === 'string' ? key : name, context), options);
}

/** Keeps a handler in this process, and records it in the run. */
export function addHandler(match: Match, call: LocalHandler['call'], options: Options = {}): void {
  checkOptions(`onCleanup(${describeMatch(match)})`, options, HANDLER_RULES);
  const { loadingFile, isTopLevel, scripts } = findCaller();
  const [frame] = usersFrames(new Error());
  const id = chooseId(match, scripts[0]?.name, frame);
  const base = fileFromRoot(homeFolder());
  const handler: Handler = { id, match, base, file: fileFromRoot(loadingFile), scripts, frame, config: nameOfConfig() };
  // playwright-bdd loads step files in workers only. A file with a `beforeAllOnce` can be loaded only as part of a spec.
  const canLoadAlone = role === 'playwright-worker' && isTopLevel && match.kind !== 'declaration';
  if (canLoadAlone) handler.loadBy = loadingFile.startsWith('file:') ? 'import' : 'require';
  localHandlers.set(id, { handler, call, isTopLevel, timeout: options.timeout ?? DEFAULT_TIMEOUT });

  if (onlyLists()) return;
  if (isRunner()) {
    runnerState.uncalled.push(handler);
    checkAtExit();
    // A plain script that declares a handler may never use a key, and then it leaves nothing on the disk.
    if (isTestRunner() || hasUsedRun()) recordForNextRun(handler);
    else beforeNextCall.add(recordAllForNextRun);
  } else {
    // A failure is left unhandled on purpose. It must fail the test or the process, or the handler might never be called.
    void recordHandler(currentRun().store, handler);
  }
}

/** Equal handlers in one file are told apart by a count. */
function chooseId(match: Match, file: string | undefined, frame: string | undefined): string {
  for (let nth = 0; ; nth++) {
    // The id leaves out the title of a `beforeAllOnce`, since that rests on source maps, which a spec may switch off.
    const id = JSON.stringify([{ ...match, title: undefined }, file, nth]);
    const taken = localHandlers.get(id);
    // A global setup that runs again replaces its handler from last time. Otherwise both would be called.
    if (!taken || (taken.isReplaceable && taken.handler.frame === frame)) return id;
  }
}

/** Declarations that differ in any field each get a record, so the cleanup sees every version of the code. */
export async function recordHandler(store: Store, handler: Handler): Promise<void> {
  await claim(store, namedSeries('handler', handler, nameHandler(handler)), 0, { handler });
}

/** If the runner is killed, the next run learns from this record which keys had a handler. */
export function recordForNextRun({ id, match, base }: Handler): void {
  // Redis removes a dead run by itself, so no later run would find the record.
  if (process.env.WORKER_ONCE_REDIS_URL) return;
  const record = async (): Promise<unknown> =>
    claim(runSoFar().store, namedSeries('runnerHandler', id, 'a handler'), 0, { handler: { match, base } });
  record().catch((error) => debug('could not record a handler: %s', errorToText(error).message));
}

function recordAllForNextRun(): void {
  ownHandlers().forEach(recordForNextRun);
}

/** A cleanup has removed the run. An editor may now repeat the global setup, which declares its handlers again. */
export function prepareForAnotherRun(): void {
  for (const local of localHandlers.values()) local.isReplaceable = !local.isTopLevel;
  if (isRunner()) beforeNextCall.add(recordAllForNextRun);
}

export function nameHandler({ match, file }: Handler): string {
  if (match.kind === 'declaration') return `the handler for the ${match.title}`;
  return `the handler for ${describeMatch(match)} in ${file}`;
}

function describeMatch(match: Match): string {
  return match.kind === 'pattern' ? `/${hidePasswords(match.source)}/${match.flags}` : quote(match);
}
