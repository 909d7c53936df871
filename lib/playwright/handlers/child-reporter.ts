// Runs in the child that child.ts starts, and answers the runner's questions. It is a reporter, since a
// reporter's `onEnd` comes when the listing is over, so all files are loaded and their handlers declared.

import { once } from 'node:events';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import type { FullConfig, Reporter, TestError } from '@playwright/test/reporter';
import { isOurs } from '../../attempts/claim.js';
import { findHandler } from '../../cleanup/find-handler.js';
import { localHandlers, ownHandlers, recordHandler } from '../../cleanup/handlers.js';
import { readAll } from '../../cleanup/read-run.js';
import { catchUncaught } from '../../cleanup/uncaught.js';
import { errorToText, warn } from '../../errors.js';
import { currentRun, hasUsedRun } from '../../run/current-run.js';
import { matchedName } from '../../run/matching.js';
import { evaluate } from '../../run/playwright/project.js';
import { projectRoot } from '../../run/root.js';
import type { Handler } from '../../store/records.js';
import { type Answer, HandlerProcess, NO_FILES, type Question } from './child.js';
import { callWithContext } from './context.js';

let config: FullConfig | undefined;
/** We may have read the config before a setup project signed in. This child reads it anew, and ends when we do. */
const withConfigOnly = new HandlerProcess(NO_FILES);

async function answer(question: Question): Promise<unknown> {
  if (question.ask === 'evaluate') return evaluate(config, question.project);
  const { job } = question;
  // We load a file directly only if no spec has loaded it, since a helper that calls `test.beforeEach` fails by itself.
  if (!localHandlers.has(job.handler.id) && !(await loadFileOf(job.handler))) return false;
  const local = findHandler(job);
  if (local) await callWithContext(local, job, { config, withConfigOnly });
  return local !== undefined;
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
      answer(question)
        .then((result) => reply({ result }))
        .catch((error) => reply({ error: errorToText(error) }));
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
  const ownKeys = (await readAll(store, 'key')).filter(isOurs);
  for (const handler of ownHandlers()) {
    if (ownKeys.some(({ key }) => matchedName(handler, key) !== undefined)) await recordHandler(store, handler);
  }
}

function reply(content: Partial<Answer>): void {
  if (process.connected) process.send?.({ ...content, workerOnce: true });
}

/** Returns whether it has loaded the file. That may be TypeScript, since Playwright's compiler is still installed. */
async function loadFileOf({ file, loadBy }: Handler): Promise<boolean> {
  const absolute = path.resolve(projectRoot(), file);
  try {
    if (loadBy === 'import') await import(pathToFileURL(absolute).href);
    if (loadBy === 'require') require(absolute);
    return loadBy !== undefined;
  } catch (error) {
    warn(`${file} failed to load outside a worker: ${errorToText(error).message}`);
    return false;
  }
}

export = HandlerReporter;
