// What the cleanup gets from Playwright.
import type { FullConfig } from '@playwright/test';
import type { Suite } from '../cleanup/reach.js';
import { role } from '../run/runner.js';
import { withContext } from './context.js';
import { HandlerProcess } from './handler-process.js';
import { type AskAgain, Settings } from './settings.js';

/** `files` are the spec files of the run, if they are known. Loading them alone is quicker, and usually enough. */
export function suiteOf(given?: object, files?: string[]): Suite {
  const config = isPlaywrightConfig(given) ? given : undefined;
  const contextWith =
    (askAgain?: AskAgain): Suite['withContext'] =>
    async (project, takesContext, action) => {
      const settings = new Settings(config, project, askAgain);
      if (takesContext) await settings.prepareBaseURL();
      await withContext(settings, action);
    };
  if (role !== 'playwright-runner') return { withContext: contextWith(), close() {} };

  // None of these children starts before it is asked something.
  const selected = files?.length ? new HandlerProcess(files) : undefined;
  const whole = new HandlerProcess([]);
  const configOnly = new HandlerProcess(['a filter that matches no file']);
  return {
    withContext: contextWith((id) => configOnly.access(id)),
    async find(handler) {
      const found = await selected?.find(handler).catch(() => undefined);
      // A reporter is not told of a file that was loaded but has no selected test.
      return found?.ids.length ? found : whole.find(handler);
    },
    close() {
      for (const child of [selected, whole, configOnly]) child?.close();
    },
  };
}

/** Jest passes its own config, whose projects are paths. */
function isPlaywrightConfig(config?: object): config is FullConfig {
  return typeof (config as Partial<FullConfig> | undefined)?.projects?.[0]?.use === 'object';
}
