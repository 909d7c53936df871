// Calls handlers for the cleanup, each with its Playwright context: in this process if it has the handler, and
// otherwise in a child that loads the test files.
import type { FullConfig } from '@playwright/test';
import { localHandlers } from '../cleanup/handlers.js';
import type { HandlerCaller } from '../cleanup/locate.js';
import { role } from '../run/runner.js';
import type { ProjectId } from '../store/records.js';
import { callWithContext } from './context.js';
import { HandlerProcess } from './handler-process.js';

/** `specFiles` are the specs that the run has used, if known. A child tries those first, which is quicker. */
export function handlerCallerFor(given: object | undefined, specFiles: string[] = []): HandlerCaller {
  const config = isPlaywrightConfig(given) ? given : undefined;
  const canFork = role === 'playwright-runner';
  // None of these children starts before it is asked something.
  const withRunsFiles = new HandlerProcess(specFiles);
  const withAllFiles = new HandlerProcess([]);
  const withConfigOnly = new HandlerProcess(['a filter that matches no file']);
  const askAgain = canFork ? (project?: ProjectId) => withConfigOnly.ask({ ask: 'evaluate', project }) : undefined;
  /** The child in which the last handler was found. */
  let finder = withAllFiles;

  return {
    async find(handler) {
      if (!canFork) return undefined;
      const found = specFiles.length > 0 ? await withRunsFiles.ask({ ask: 'find', handler }).catch(() => []) : [];
      // `specFiles` lacks a file that the runner loaded but that had no selected test, and the handler may be there.
      finder = found.length > 0 ? withRunsFiles : withAllFiles;
      return found.length > 0 ? found : withAllFiles.ask({ ask: 'find', handler });
    },
    call(job) {
      if (localHandlers.has(job.handlerId)) return callWithContext(job, { config, askAgain });
      return finder.ask({ ask: 'call', job });
    },
    close() {
      for (const child of [withRunsFiles, withAllFiles, withConfigOnly]) child.close();
    },
  };
}

/** Jest passes its own config to a teardown, and the projects in that are paths. */
function isPlaywrightConfig(config: object | undefined): config is FullConfig {
  return typeof (config as Partial<FullConfig> | undefined)?.projects?.[0]?.use === 'object';
}
