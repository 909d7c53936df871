// Finds a process that can call a handler. A function cannot be stored, so a record only says where it was declared.
// If this process has declared the handler too, it calls it. Otherwise a child process loads the user's test files.
import { isNamedRun } from '../run/current-run.js';
import type { Handler, Stored } from '../store/records.js';
import { areTwins, localHandlers, SPEC_WAS_EDITED, warningOfMerge } from './handlers.js';
import { thisConfig } from './origin.js';

/** All that is needed to call a handler. It is plain data, so it can be sent to another process. */
export interface HandlerJob {
  handlerId: string;
  /** The record that holds the value. */
  record: Stored<'key'>;
  /** The name of the key, as the handler matched it. */
  keyName: string;
  /** How messages name this call. */
  label: string;
}

/** What the cleanup needs from the test runner. playwright/handler-caller.ts implements it. */
export interface HandlerCaller {
  /**
   * Loads the test files in a child process, and returns this handler and its twins as far as the child has them.
   * If the test files do not declare a worker's handler, the child also imports the handler's own file.
   * Returns nothing outside Playwright's runner, where there is no way to load them.
   */
  find(handler: Handler): Promise<Handler[] | undefined>;
  /** Calls a handler that this process has, or that `find` has just found. */
  call(job: HandlerJob): Promise<void>;
  /** Ends the child processes. */
  close(): void;
}

/**
 * Returns the id of the handler to call: its own, or that of a twin. Throws if no process can call it.
 *
 * Twins matter since a helper may declare its handler only on first use. The id then holds whichever file each process
 * loaded first, so one handler has several ids, and must still be called once.
 */
export async function locate(handler: Handler, caller: HandlerCaller, warnings: Set<string>): Promise<string> {
  // This process has the handler.
  if (localHandlers.has(handler.id)) return handler.id;

  // No child can look for it.
  const inChild = isLoadable(handler) ? await caller.find(handler) : undefined;
  if (!inChild) throw outOfReach(handler);

  // A twin can take its place, and one in this process comes first, since that one is due in any case. But if the child
  // has found more than one handler, it has declared them side by side, so they differ and only the exact one will do.
  const twinHere = [...localHandlers.values()].find((other) => areTwins(other, handler));
  const twin = inChild.length > 1 ? undefined : (twinHere ?? inChild.find(({ id }) => id !== handler.id));
  const isInChild = inChild.some(({ id }) => id === handler.id);

  // With no such twin, the child calls the handler itself, or nobody can. The twin of a `beforeAllOnce`'s handler is
  // from another edition of the spec, so there the exact one always comes first.
  if (isInChild && (!twin || 'title' in handler.match)) return handler.id;
  if (!twin) throw 'title' in handler.match ? new Error(SPEC_WAS_EDITED) : outOfReach(handler);

  // The twin is called instead. That is a guess, but for one case: `find` imports the file of a worker's handler, and
  // if the child then still has only a twin, that file declares nothing new.
  const isSurelyOneHandler = handler.origin.by === 'worker' && inChild.length === 1 && !isInChild;
  if (!isSurelyOneHandler) warnings.add(warningOfMerge(handler, twin));
  return twin.id;
}

/** Whether loading the test files of our config can declare the handler. That runs no hook and no test. */
export function isLoadable({ origin }: Handler): boolean {
  if (origin.by === 'test') return false;
  // Only a named run can have several configs. In any other, we do not compare: a worker may not know its config.
  return !isNamedRun() || origin.config === thisConfig().config;
}

const RULES = `Call onCleanup at the top level of a spec or the config: not inside a hook or test, in a script, under \
a condition, or through a copy of version 0.1.0. Commands that share a run id must all declare it. Outside Playwright, \
declare it in the process that calls cleanup().`;

function outOfReach({ origin: { config } }: Handler): Error {
  const hasOtherConfig = config && isNamedRun() && config !== thisConfig().config;
  const where = hasOtherConfig ? `under another config (${config})` : 'out of reach';
  return new Error(`it was not called, because it was declared ${where}. ${RULES}`);
}
