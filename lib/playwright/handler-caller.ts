// What the cleanup gets from Playwright.
import type { FullConfig } from '@playwright/test';
import { localHandlers } from '../cleanup/handlers.js';
import type { HandlerCaller } from '../cleanup/locate.js';
import { type Maker, selectionIn } from '../run/playwright/project.js';
import { role } from '../run/runner.js';
import { callWithContext } from './context.js';
import { handlerProcess } from './handler-process.js';

/** `files` are the spec files of the run, if they are known. Loading them alone is quicker, and usually enough. */
export function handlerCallerFor(given?: object, files: string[] = []): HandlerCaller {
  const config = isPlaywrightConfig(given) ? given : undefined;
  // None of these children starts before it is asked something.
  const selected = handlerProcess(files);
  const whole = handlerProcess([]);
  const configOnly = handlerProcess(['a filter that matches no file']);
  const canFork = role === 'playwright-runner';
  const selection = config ? selectionIn(config) : [];
  const askAgain = canFork ? (maker: Maker) => configOnly.access(maker, selection) : undefined;
  let finder = whole;
  return {
    async find(handler) {
      if (!canFork) return undefined;
      const found = files.length > 0 ? await selected.find(handler).catch(() => []) : [];
      // A reporter is not told of a file that was loaded but has no selected test.
      finder = found.length > 0 ? selected : whole;
      return found.length > 0 ? found : whole.find(handler);
    },
    call(job) {
      if (localHandlers.has(job.handlerId)) return callWithContext(job, { config, selection, askAgain });
      return finder.call(job, selection);
    },
    close() {
      for (const child of [selected, whole, configOnly]) child.close();
    },
  };
}

/** Jest passes its own config, whose projects are paths. */
function isPlaywrightConfig(config?: object): config is FullConfig {
  return typeof (config as Partial<FullConfig> | undefined)?.projects?.[0]?.use === 'object';
}
