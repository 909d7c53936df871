// Runs in the child that handler-process.ts starts, and answers the runner's questions. It is a reporter, since a
// reporter's `onEnd` comes when the listing is over, so all files are loaded and their handlers declared.

import { once } from 'node:events';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import type { FullConfig, Reporter, TestError } from '@playwright/test/reporter';
import { isOurs } from '../attempts/claim.js';
import { areTwins, localHandlers, recordHandler } from '../cleanup/handlers.js';
import { readKeys } from '../cleanup/read-run.js';
import { catchUncaught } from '../cleanup/uncaught.js';
import { errorToText, warn } from '../errors.js';
import { currentRun, hasUsedRun } from '../run/current-run.js';
import { matchedName } from '../run/matching.js';
import { evaluate } from '../run/playwright/project.js';
import { projectRoot } from '../run/root.js';
import type { Handler } from '../store/records.js';
import { callWithContext } from './context.js';
import type { Answer, Question } from './handler-process.js';

let config: FullConfig | undefined;

async function answer(question: Question): Promise<unknown> {
  if (question.ask === 'find') return findWithTwins(question.handler);
  if (question.ask === 'call') return callWithContext(question.job, { config });
  return evaluate(config, question.project);
}

async function findWithTwins(handler: Handler): Promise<Handler[]> {
  // We load a file directly only if no spec has loaded it, since a helper that calls `test.beforeEach` fails outside
  // a spec. So does `beforeAllOnce`. And we load only a worker's file, since loading a script would run it again.
  const canLoadAlone = handler.origin.by === 'worker' && !('title' in handler.match);
  if (canLoadAlone && !localHandlers.has(handler.id)) await loadFileOf(handler);
  return [...localHandlers.values()].filter((local) => local.id === handler.id || areTwins(local, handler));
}

class HandlerReporter implements Reporter {
  onBegin(loaded: FullConfig): void {
    config = loaded;
  }

  onError({ message }: TestError): void {
    warn(`while loading cleanup handlers: ${message}`);
  }

  async onEnd(): Promise<void> {
    await recordHandlersOfOwnValues();
    if (!process.connected) return;
    process.on('message', (question: Question) => {
      answer(question).then(
        (result) => reply({ result }),
        (error) => reply({ error: errorToText(error) }),
      );
    });
    catchUncaught((problem) => reply({ uncaught: { ...problem, error: errorToText(problem.error) } }));
    reply({});
    await once(process, 'disconnect');
  }
}

/**
 * The child records no handlers, as it loads specs that the run never selected. But a spec that makes a value at its
 * top level has just made one here, so the runner must hear of the handlers for that value.
 */
async function recordHandlersOfOwnValues(): Promise<void> {
  if (!hasUsedRun()) return;
  const { store } = currentRun();
  for (const { record } of await readKeys(store, await store.list())) {
    if (!isOurs(record)) continue;
    for (const handler of localHandlers.values()) {
      if (matchedName(handler, record.key) !== undefined) await recordHandler(store, handler);
    }
  }
}

function reply(content: Partial<Answer>): void {
  if (process.connected) process.send?.({ ...content, workerOnce: true });
}

/** The file may be TypeScript. That works, since Playwright's compiler is still installed in this process. */
async function loadFileOf({ file, origin }: Handler): Promise<void> {
  const absolute = path.resolve(projectRoot(), file);
  try {
    if (origin.esm) await import(pathToFileURL(absolute).href);
    else require(absolute);
  } catch (error) {
    const { message } = errorToText(error);
    throw new Error(`it was not called, because its file failed to load outside a worker: ${message}`);
  }
}

export = HandlerReporter;
