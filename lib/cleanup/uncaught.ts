// Turns an error that nobody catches into a failure of the cleanup. It would otherwise end the process or pass in
// silence, so that one missing `await` would cost the data of all other handlers, and the reports too.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Problem } from './findings.js';

/** Leads from a timer or a promise back to the handler that made it. A socket leads to the handler that opened it. */
export const handlerCalls = new AsyncLocalStorage<{ label: string; frame?: string }>();

/** Takes the errors of this process, and those that a child has passed on. */
export let reportUncaught: (problem: Problem) => void = () => {};

/** Gives `report` each uncaught error, whoever else listens for it, until the returned function is called. */
export function catchUncaught(report: (problem: Problem) => void): () => void {
  function listener(error: unknown): void {
    const { label = 'a handler', frame } = handlerCalls.getStore() ?? {};
    report({ error, frame, label: `${label} may lack an \`await\`, as in a forEach, since nothing caught this` });
  }
  reportUncaught = report;
  // A rejection becomes an exception only if nobody listens for it, and no flag of Node says otherwise.
  process.prependListener('uncaughtException', listener).prependListener('unhandledRejection', listener);
  return () => {
    process.off('uncaughtException', listener).off('unhandledRejection', listener);
    handlerCalls.disable();
  };
}
