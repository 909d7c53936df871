// Finds a process that can call a handler. A function cannot be stored, so a record only says where it was declared.
// If this process has declared the handler too, it calls it. Otherwise a child process loads the user's test files.
import { isNamedRun } from '../run/current-run.js';
import type { Handler, Stored } from '../store/records.js';
import { areTwins, localHandlers, warningOfMerge } from './handlers.js';
import { thisConfig } from './origin.js';

/** All that is needed to call a handler. It is plain data, so it can be sent to another process. */
export interface HandlerJob {
  handlerId: string;
  /** The record that holds the value. */
  record: Stored<'key'>;
  /** The name of the key, as the handler matched it. */
  keyName: string;
}

/** What the cleanup needs from the test runner. playwright/handler-caller.ts implements it. */
export interface HandlerCaller {
  /**
   * Loads the test files in a child process, and returns this handler and its twins as far as the child has them.
   * Returns nothing outside Playwright's runner, where there is no way to load them.
   */
  find(handler: Handler): Promise<Handler[] | undefined>;
  /** Calls a handler that this process has, or that `find` has just found. */
  call(job: HandlerJob): Promise<void>;
  /** Ends the child processes. */
  close(): void;
}

/** Returns the id of the handler to call: its own, or that of a twin. Throws if no process can call it. */
export async function locate(handler: Handler, caller: HandlerCaller, warnings: Set<string>): Promise<string> {
  if (localHandlers.has(handler.id)) return handler.id;
  const inChild = isLoadable(handler) ? await caller.find(handler) : undefined;
  if (!inChild) throw outOfReach(handler);
  if (inChild.length > 1) {
    // One process has declared several twins, so they are different handlers, and only the exact one will do.
    if (inChild.some(({ id }) => id === handler.id)) return handler.id;
    throw outOfReach(handler);
  }

  // A helper may declare its handler only on first use. The id then holds whichever file each process loaded first, so
  // one handler has several ids, and its twins must be called as one.
  const [onlyInChild] = inChild;
  const localTwin = [...localHandlers.values()].find((other) => areTwins(other, handler));
  const chosen = localTwin ?? onlyInChild;
  if (!chosen) throw outOfReach(handler);
  // For a worker's handler, the child has imported the recorded file. If it still has only a twin under another id,
  // that file declares nothing new, so the two are one handler. In any other case we are guessing.
  const isSurelyOneHandler = handler.origin.by === 'worker' && onlyInChild && onlyInChild.id !== handler.id;
  if (chosen.id !== handler.id && !isSurelyOneHandler) warnings.add(warningOfMerge(handler, chosen));
  return chosen.id;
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
