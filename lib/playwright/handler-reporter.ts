// The child's side of spec-handlers.ts. When the listing ends, the files are loaded and their handlers declared.
import { once } from 'node:events';
import type { Reporter, TestError } from '@playwright/test/reporter';
import type { Question } from '../cleanup/call-handlers.js';
import { localHandlers } from '../cleanup/handlers.js';
import { toFailure, warn } from '../errors.js';
import { decode } from '../values/codec.js';
import type { Answer } from './spec-handlers.js';

class HandlerReporter implements Reporter {
  onError({ message }: TestError): void {
    warn(`while loading cleanup handlers: ${message}`);
  }

  async onEnd(): Promise<void> {
    process.on('message', async (question: Question) => process.send?.(await answer(question)));
    process.send?.({ workerOnce: true } satisfies Answer);
    await once(process, 'disconnect');
  }
}

async function answer({ handler, key, json }: Question): Promise<Answer> {
  try {
    await localHandlers.get(handler)?.call(decode(json), key);
    return { workerOnce: true, found: localHandlers.has(handler) };
  } catch (error) {
    return { workerOnce: true, error: toFailure(error) };
  }
}

export = HandlerReporter;
