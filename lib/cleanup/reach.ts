// Reaching a handler: in this process if it was declared here, and otherwise in one that loads the user's suite.
import { isNamedRun } from '../run/current-run.js';
import type { KeyRecord } from '../values/record.js';
import { areTwins, type Handler, localHandlers } from './handlers.js';
import { thisConfig } from './origin.js';

/** A handler's id, the value's record, and the key as the handler matched it. It can be sent to another process. */
export type Task = [id: string, record: KeyRecord, name: string];

/** What the cleanup needs from the test runner. */
export interface Suite {
  /** Loads the suite elsewhere, and returns the ids that it has for this handler and its twins. Playwright only. */
  find(handler: Handler): Promise<string[] | undefined>;
  /** Calls a handler that this process has, or that `find` has just found. */
  call(task: Task): Promise<void>;
  /** Ends the processes that it has started. */
  close(): void;
}

/** Many processes record one handler. For each, this keeps the record that is the likeliest to be reached. */
export function distinct(local: Handler[], recorded: Handler[]): Handler[] {
  const rank = (one: Handler): number => (isLoadable(one) ? ['runner', 'worker'].indexOf(one.origin.by) : -2);
  const handlers = new Map<string, Handler>();
  for (const handler of [...local, ...recorded.sort((a, b) => rank(b) - rank(a))]) {
    if (!handlers.has(handler.id)) handlers.set(handler.id, handler);
  }
  return [...handlers.values()];
}

/** Returns the id to call, which is another if two ids have proved to be one handler. Throws if it is out of reach. */
export async function reach(handler: Handler, suite: Suite): Promise<string> {
  if (localHandlers.has(handler.id)) return handler.id;
  const ids = isLoadable(handler) ? await suite.find(handler) : undefined;
  if (!ids || ids.length > 1) return ids?.includes(handler.id) ? handler.id : refuse(handler);
  // A helper that declares its handler on first use gets its id from whichever file each process loaded first. Since
  // no process has two of them, they are one handler.
  return [...localHandlers.values()].find((other) => areTwins(other, handler))?.id ?? ids[0] ?? refuse(handler);
}

function isLoadable({ origin }: Handler): boolean {
  // Only a named run can have several configs. In another, the runner may not have told its workers which it uses.
  return origin.by !== 'test' && (!isNamedRun() || origin.config === thisConfig().config);
}

const RULES = `Call onCleanup at the top level of a spec or the config: not inside a hook or test, in a script, under \
a condition, or through a copy of version 0.1.0. Commands that share a run id must all declare it. Outside Playwright, \
declare it in the process that calls cleanup().`;

function refuse({ origin: { config } }: Handler): never {
  const where = config && isNamedRun() && config !== thisConfig().config && `under another config (${config})`;
  throw new Error(`it was not called, because it was declared ${where || 'out of reach'}. ${RULES}`);
}
