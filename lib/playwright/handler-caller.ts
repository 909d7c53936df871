// Calls handlers for the cleanup, each with its Playwright context: in this process if it has the handler, and
// otherwise in a child that loads the test files.
import type { FullConfig } from '@playwright/test';
import { localHandlers } from '../cleanup/handlers.js';
import type { HandlerCaller } from '../cleanup/locate.js';
import { type Maker, selectionIn } from '../run/playwright/project.js';
import { role } from '../run/runner.js';
import { callWithContext } from './context.js';
import { handlerProcess } from './handler-process.js';

/** `specFiles` are those that the run has used. Loading them alone is quicker than loading all, and usually enough. */
export function handlerCallerFor(given: object | undefined, specFiles: string[] | 'unknown'): HandlerCaller {
  const config = isPlaywrightConfig(given) ? given : undefined;
  const selection = config ? selectionIn(config) : [];
  const canFork = role === 'playwright-runner';
  // None of these children starts before it is asked something.
  const withRunsFiles = specFiles !== 'unknown' && specFiles.length > 0 ? handlerProcess(specFiles) : undefined;
  const withAllFiles = handlerProcess('all');
  const withConfigOnly = handlerProcess(['a filter that matches no file']);
  const askAgain = canFork ? (maker: Maker) => withConfigOnly.access(maker, selection) : undefined;
  /** The child in which the last handler was found. */
  let finder = withAllFiles;

  return {
    async find(handler) {
      if (!canFork) return undefined;
      const found = (await withRunsFiles?.find(handler).catch(() => [])) ?? [];
      if (withRunsFiles && found.length > 0) {
        finder = withRunsFiles;
        return found;
      }
      // `specFiles` lacks a file that the runner loaded but that had no selected test, and the handler may be there.
      finder = withAllFiles;
      return withAllFiles.find(handler);
    },
    call(job) {
      if (localHandlers.has(job.handlerId)) return callWithContext(job, { config, selection, askAgain });
      return finder.call(job, selection);
    },
    close() {
      for (const child of [withRunsFiles, withAllFiles, withConfigOnly]) child?.close();
    },
  };
}

/** Jest passes its own config to a teardown, and the projects in that are paths. */
function isPlaywrightConfig(config: object | undefined): config is FullConfig {
  return typeof (config as Partial<FullConfig> | undefined)?.projects?.[0]?.use === 'object';
}
