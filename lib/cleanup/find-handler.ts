// The one rule that finds a handler: a process may call it only if it has declared the same id, with the same code as
// all others that this run has seen. The runner tries first, and then a child that has loaded the specs.
import { isSameVersion } from '../run/caller.js';
import { isNamedRun } from '../run/current-run.js';
import { nameOfConfig } from '../run/root.js';
import type { Handler, Script, Stored } from '../store/records.js';
import { type LocalHandler, localHandlers } from './handlers.js';

/** One call of one handler. It is plain data, so it can be sent to another process. */
export interface HandlerJob {
  handler: Handler;
  /** Each version of the handler's files that any process of the run has had. */
  versions: Script[];
  /** The record that holds the value. */
  record: Stored<'key'>;
  /** Tells this value from all others of the run. */
  valueId: string;
  /** The name of the key, as the handler matched it. */
  keyName: string;
  /** How messages name this call. */
  label: string;
}

/** What the cleanup needs from the test runner. playwright/handlers/caller.ts implements it. */
export interface HandlerCaller {
  call(job: HandlerJob): Promise<void>;
  /** Ends the child processes. */
  close(): void;
}

export function findHandler({ handler, versions }: HandlerJob): LocalHandler | undefined {
  const local = localHandlers.get(handler.id);
  const isOnlyVersion = (ours: Script): boolean =>
    versions.every((seen) => seen.name !== ours.name || isSameVersion(seen, ours));
  return local?.handler.scripts.every(isOnlyVersion) ? local : undefined;
}

/** Another config may have given its handlers another app. Only a named run can have several configs. */
export function isOfOurConfig({ config }: Handler): boolean {
  return !isNamedRun() || config === nameOfConfig();
}

const WAS_EDITED = `its file was edited or renamed during the run. In an editor, use withOnce, which cleans up after \
each run. Restart the editor's runner after you edit a file that the config imports.`;

const OUT_OF_REACH = `its file was edited during the run, or it was declared out of reach. Call onCleanup at the top \
level of a spec, a helper or the config: not inside a hook or test, in a script, under a condition, or only on a \
helper's first use. Outside Playwright, declare it in the process that calls cleanup().`;

export function whyNotFound({ handler }: HandlerJob): string {
  if (localHandlers.has(handler.id)) return WAS_EDITED;
  if (handler.config && !isOfOurConfig(handler)) {
    return `it was declared under another config (${handler.config}). Commands that share a run id must all declare it.`;
  }
  return handler.match.kind === 'declaration' ? WAS_EDITED : OUT_OF_REACH;
}

export function notCalled(reason: string): Error {
  return new Error(`it was not called, because ${reason} Delete that data by hand.`);
}
