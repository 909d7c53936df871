// The child's side of handler-process.ts. When the listing ends, the files are loaded and their handlers declared.

import { once } from 'node:events';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import type { FullConfig, Reporter, TestError } from '@playwright/test/reporter';
import { isOurs } from '../attempts/claim.js';
import { areTwins, localHandlers, recordHandler } from '../cleanup/handlers.js';
import { readKeys } from '../cleanup/read-run.js';
import { errorToText, warn } from '../errors.js';
import { currentRun, hasUsedRun } from '../run/current-run.js';
import { matchedName } from '../run/matching.js';
import { accessOf, findProject } from '../run/playwright/project.js';
import { projectRoot } from '../run/root.js';
import type { Handler } from '../store/records.js';
import { callWithContext } from './context.js';
import type { Answer, Questions } from './handler-process.js';

let config: FullConfig | undefined;

const questions: Questions = {
  async find(handler) {
    // Only after the suite: a helper with `test.beforeEach` loads only inside a spec. Never a script's: it would run.
    if (!localHandlers.has(handler.id) && handler.origin.by === 'worker') await loadFileOf(handler);
    return [...localHandlers.values()].filter((one) => one.id === handler.id || areTwins(one, handler));
  },
  call: (task, selection) => callWithContext(task, { config, selection }),
  async access(maker, selection) {
    const project = config && findProject(config, maker, selection);
    return project && accessOf(project);
  },
};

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
    process.on('message', async ([name, ...args]: [keyof Questions, ...unknown[]]) => {
      const answer: Promise<unknown> = Reflect.apply(questions[name], questions, args);
      reply(await answer.then((result) => ({ result })).catch((error) => ({ error: errorToText(error) })));
    });
    reply({});
    await once(process, 'disconnect');
  }
}

/** A spec that makes a value at its top level has just made one. The runner must hear of its handlers after all. */
async function recordHandlersOfOwnValues(): Promise<void> {
  if (!hasUsedRun()) return;
  const { store } = currentRun();
  for (const { record } of await readKeys(store, await store.list())) {
    for (const handler of isOurs(record) ? localHandlers.values() : []) {
      if (matchedName(handler, record.key) !== undefined) await recordHandler(store, handler);
    }
  }
}

function reply(content: Partial<Answer>): void {
  if (process.connected) process.send?.({ ...content, workerOnce: true });
}

/** Playwright's hooks for TypeScript are still in place. */
async function loadFileOf({ file, origin }: Handler): Promise<void> {
  const absolute = path.resolve(projectRoot(), file);
  try {
    if (origin.esm) await import(pathToFileURL(absolute).href);
    else require(absolute);
  } catch (error) {
    throw new Error(
      `it was not called, because its file failed to load outside a worker: ${errorToText(error).message}`,
    );
  }
}

export = HandlerReporter;
