// Reaching a handler: in this process if it was declared here, and otherwise in one that loads the user's suite.

import { isNamedRun } from '../run/current-run.js';
import type { KeyRecord } from '../values/checks.js';
import { areTwins, type Handler, localHandlers, nameHandler } from './handlers.js';
import { thisConfig } from './origin.js';

/** A handler's id, the value's record, and the key as the handler matched it. It can be sent to another process. */
export type HandlerJob = [id: string, record: KeyRecord, name: string];

/** What the cleanup needs from the test runner. */
export interface HandlerCaller {
  /** Loads the suite elsewhere, and returns what it has of this handler and its twins. Playwright only. */
  find(handler: Handler): Promise<Handler[] | undefined>;
  /** Calls a handler that this process has, or that `find` has just found. */
  call(task: HandlerJob): Promise<void>;
  /** Ends the processes that it has started. */
  close(): void;
}

/** Many processes record one handler. For each, this keeps the record that is the likeliest to be reached. */
export function mergeHandlers(local: Handler[], recorded: Handler[], warnings: Set<string>): Handler[] {
  const rank = (one: Handler): number => (isLoadable(one) ? ['runner', 'worker'].indexOf(one.origin.by) : -2);
  const handlers = new Map<string, Handler>();
  for (const handler of [...local, ...recorded.sort((a, b) => rank(b) - rank(a))]) {
    const known = handlers.get(handler.id) ?? handler;
    handlers.set(handler.id, known);
    // Packages that share a run id can each have a file of one name, and so handlers with one id.
    const differs = isNamedRun() && known.origin.code !== handler.origin.code;
    const id = handler.id + handler.origin.config;
    if (differs && !isLoadable(handler)) handlers.set(id, { ...handler, id });
    else if (differs || areOfTwoPackages(known, handler)) warnings.add(takenForOne(handler, known));
  }
  return [...handlers.values()];
}

/** Paths count from where the runner started, so only there can one name mean two files. */
function areOfTwoPackages(one: Handler, other: Handler): boolean {
  const [first, second] = [one, other].map(({ origin }) => origin.base === '' && origin.config?.split(' package ')[1]);
  return Boolean(first && second) && first !== second && !/^\.\.|node_modules/.test(one.file);
}

/** Returns the id to call, which is another if two ids are taken for one handler. Throws if it is out of reach. */
export async function locate(handler: Handler, caller: HandlerCaller, warnings: Set<string>): Promise<string> {
  if (localHandlers.has(handler.id)) return handler.id;
  const found = (isLoadable(handler) && (await caller.find(handler))) || refuse(handler);
  if (found.length > 1) return found.find(({ id }) => id === handler.id)?.id ?? refuse(handler);
  // A helper that declares its handler on first use gets its id from whichever file each process loaded first. That
  // is proved if loading a worker's file in the child did not declare it again. Otherwise it is a guess.
  const twin = [...localHandlers.values()].find((other) => areTwins(other, handler)) ?? found[0] ?? refuse(handler);
  const isProved = handler.origin.by === 'worker' && found[0] && found[0].id !== handler.id;
  if (twin.id !== handler.id && !isProved) warnings.add(takenForOne(handler, twin));
  return twin.id;
}

function takenForOne(dropped: Handler, called: Handler): string {
  const under = dropped.origin.config === called.origin.config ? '' : ` under ${dropped.origin.config}`;
  const problem = `${nameHandler(dropped)}${under} was taken for the one in ${called.file}, and only that is called`;
  return `${problem}. If they differ, give each its own function and its own call of onCleanup.`;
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
