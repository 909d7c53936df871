// Reaching a handler: in this process if it was declared here, and otherwise in one that loads the user's suite.
import { isNamedRun } from '../run/current-run.js';
import { seriesFor } from '../run/keys.js';
import type { ProjectId } from '../run/project.js';
import { valueIn } from '../values/record.js';
import type { Due } from './due.js';
import { areTwins, type Handler, type LocalHandler, localHandlers } from './handlers.js';
import { type Origin, thisConfig } from './origin.js';

/** What a handler is called with, in a form that can be sent to another process. */
export type Input = Pick<Due, 'record' | 'name'>;

/** What the cleanup needs from the test runner. */
export interface Suite {
  /** Gives `action` a handler's third argument, and then closes what it has opened. */
  withContext(
    project: ProjectId | undefined,
    takesContext: boolean,
    action: (context: unknown) => unknown,
  ): Promise<void>;
  /** Loads the suite elsewhere, and returns the ids that it has for this handler and its twins. Playwright only. */
  find?(handler: Handler): Promise<{ ids: string[]; call(id: string, input: Input): Promise<void> }>;
  /** Ends the processes that it has started. */
  close(): void;
}

export interface Reached {
  /** It differs from the id asked for if two ids have proved to be one handler. */
  id: string;
  call(input: Input): Promise<void>;
}

export async function callLocal(handler: LocalHandler, { record, name }: Input, suite: Suite): Promise<void> {
  const value = valueIn(seriesFor('key', record.key), record.value);
  await suite.withContext(record.project, handler.takesContext, (context) => handler.call(value, name, context));
}

/** `records` are all that processes have left about one handler. If it is out of reach, the error says why. */
export async function reach(records: [Handler, ...Handler[]], suite: Suite): Promise<Reached> {
  const here = (handler: LocalHandler): Reached => ({
    id: handler.id,
    call: (input) => callLocal(handler, input, suite),
  });
  const local = localHandlers.get(records[0].id);
  if (local) return here(local);

  const ours = records.filter(({ origin }) => origin.by !== 'test' && hasOurConfig(origin));
  const handler = ours.find(({ origin }) => origin.by === 'worker') ?? ours[0];
  if (!handler || !suite.find) throw outOfReach((handler ?? records[0]).origin);
  const { ids, call } = await suite.find(handler);

  // A helper that declares its handler on first use gets its id from whichever file each process loaded first. Since
  // no process has two of them, they are one handler.
  const twin = [...localHandlers.values()].find((other) => areTwins(other, handler));
  if (ids.length <= 1 && twin) return here(twin);
  const id = ids.length === 1 ? ids[0] : ids.find((one) => one === handler.id);
  if (id === undefined) throw outOfReach(handler.origin);
  return { id, call: (input) => call(id, input) };
}

/** Only a named run can have several. In another, the runner may not have told its workers which it uses. */
function hasOurConfig({ config }: Origin): boolean {
  return !isNamedRun() || config === thisConfig().config;
}

function outOfReach(origin: Origin): Error {
  return new Error(`it was not called, because ${cause(origin)}`);
}

function cause(origin: Origin): string {
  const { by, config } = origin;
  if (by === 'test') return 'it was declared inside a hook or test. Call onCleanup at the top level of the file.';
  if (by === '0.1.0') return 'it was declared through a second installed copy, of version 0.1.0. Upgrade that copy.';
  if (by === 'other' || thisConfig().config === undefined) {
    const fix = thisConfig().config ? 'a spec file or the config' : 'the process that calls cleanup()';
    return `it was declared in a script or another process, which is never run again. Declare it in ${fix}.`;
  }
  if (!hasOurConfig(origin)) {
    return `it was declared under another config (${config}). Declare it in every config that shares this run id.`;
  }
  const fix = 'Declare it with no condition, and give commands that share a run id the same files and environment.';
  return `loading its file again did not declare it. ${fix}`;
}
