// The child's side of handler-process.ts. When the listing ends, the files are loaded and their handlers declared.
import { once } from 'node:events';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import type { FullConfig, Reporter, TestError } from '@playwright/test/reporter';
import { isOurs } from '../attempts/claim.js';
import {
  areTwins,
  type Handler,
  type LocalHandler,
  localHandlers,
  matchedName,
  recordHandler,
} from '../cleanup/handlers.js';
import { callLocal } from '../cleanup/reach.js';
import { toFailure, warn } from '../errors.js';
import { currentRun, hasUsedRun } from '../run/current-run.js';
import type { Key } from '../run/keys.js';
import { accessOf, findProject } from '../run/project.js';
import { projectRoot } from '../run/root.js';
import { isKind } from '../store/store.js';
import type { Answer, Question } from './handler-process.js';
import { suiteOf } from './suite.js';

let config: FullConfig | undefined;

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
    process.on('message', async (question: Question) => {
      reply(await answer(question).catch((error) => ({ error: toFailure(error) })));
    });
    reply({});
    await once(process, 'disconnect');
  }
}

/** A spec that makes a value at its top level has just made one. The runner must hear of its handlers after all. */
async function recordHandlersOfOwnValues(): Promise<void> {
  if (!hasUsedRun()) return;
  const { store } = currentRun();
  for (const series of (await store.list()).filter((one) => isKind(one, 'key'))) {
    const { record } = await store.read(series, (await store.count(series)) - 1);
    for (const handler of isOurs(record) ? localHandlers.values() : []) {
      if (matchedName(handler, record.key as Key) !== undefined) await recordHandler(store, handler);
    }
  }
}

function reply(content: Partial<Answer>): void {
  if (process.connected) process.send?.({ ...content, workerOnce: true });
}

async function answer(question: Question): Promise<Partial<Answer>> {
  if ('call' in question) {
    await callLocal(localHandlers.get(question.call) as LocalHandler, question.input, suiteOf(config));
    return {};
  }
  if ('accessOf' in question) {
    const project = findProject(config?.projects ?? [], question.accessOf ?? undefined);
    return { access: project && accessOf(project) };
  }
  const handler = question.find;
  // Only after the suite: a helper with `test.beforeEach` loads only inside a spec. Never a script's: it would run.
  if (!localHandlers.has(handler.id) && handler.origin.by === 'worker') await loadFileOf(handler);
  const found = [...localHandlers.values()].filter((one) => one.id === handler.id || areTwins(one, handler));
  return { ids: found.map(({ id }) => id) };
}

/** Playwright's hooks for TypeScript are still in place. */
async function loadFileOf({ file, origin }: Handler): Promise<void> {
  const absolute = path.resolve(projectRoot(), file);
  try {
    if (origin.esm) await import(pathToFileURL(absolute).href);
    else require(absolute);
  } catch (error) {
    throw new Error(`it was not called, because its file failed to load outside a worker: ${toFailure(error).message}`);
  }
}

export = HandlerReporter;
