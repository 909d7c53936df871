// Calls handlers for the cleanup, each with its Playwright context: in this process if it has the handler, and
// otherwise in a child that loads the test files.
import type { FullConfig } from '@playwright/test';
import { findHandler, type HandlerCaller, isOfOurConfig, notCalled, whyNotFound } from '../../cleanup/find-handler.js';
import { role } from '../../run/runner.js';
import { HandlerProcess, NO_FILES } from './child.js';
import { callWithContext } from './context.js';

/** `withRunsFiles` is a child for the specs that the run has used. It is asked first, as it may have started early. */
export function handlerCallerFor(given: object | undefined, withRunsFiles?: HandlerProcess): HandlerCaller {
  const config = isPlaywrightConfig(given) ? given : undefined;
  const canFork = role === 'playwright-runner';
  // These children start only when they are asked something. A handler may be in a spec that has no selected test.
  const withAllFiles = new HandlerProcess([]);
  const withConfigOnly = canFork ? new HandlerProcess(NO_FILES) : undefined;

  return {
    async call(job) {
      const local = findHandler(job);
      if (local) return callWithContext(local, job, { config, withConfigOnly });
      const children = canFork && isOfOurConfig(job.handler) ? [withRunsFiles, withAllFiles] : [];
      for (const child of children) if (await child?.ask<boolean>({ ask: 'call', job })) return;
      throw notCalled(whyNotFound(job));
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
