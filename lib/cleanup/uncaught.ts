// Turns an error that nobody catches into a failure of the cleanup. It would otherwise end the process, so that one
// missing `await` would cost the data of all other handlers, and the reports too.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout } from 'node:timers';
import type { Problem } from './read-run.js';

/** Leads from a timer or a promise back to the call of the handler that made it. */
const calls = new AsyncLocalStorage<{ label: string; frame?: string; giveUpSoon(): void }>();

/** Takes the errors of this process, and those that a child has passed on. */
export let reportUncaught: (problem: Problem) => void = () => {};

/** Gives `report` each uncaught error, until the returned function is called. Node treats a rejection as one too. */
export function catchUncaught(report: (problem: Problem) => void): () => void {
  function listener(error: unknown): void {
    const isCaughtByUser = process.listenerCount('uncaughtException') > 1;
    if (isCaughtByUser) return;
    const { label = 'a handler', frame, giveUpSoon } = calls.getStore() ?? {};
    report({ error, frame, label: `${label} may lack an \`await\`, as in a forEach, since nothing caught this` });
    // The handler may be waiting for the very thing that has failed, and would then never end.
    giveUpSoon?.();
  }
  reportUncaught = report;
  process.prependListener('uncaughtException', listener);
  return () => {
    process.off('uncaughtException', listener);
    calls.disable();
  };
}

/** Calls a handler, and waits until it ends. After an error that nothing has caught, it has 5 s more for that. */
export function callWatched(label: string, frame: string | undefined, call: () => unknown): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const giveUpSoon = (): unknown => setTimeout(reject, 5000, new Error('it did not end after that error.')).unref();
    calls.run({ label, frame, giveUpSoon }, async () => call()).then(resolve, reject);
  });
}
