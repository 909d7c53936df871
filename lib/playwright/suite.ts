// What the cleanup gets from Playwright.
import type { Suite } from '../cleanup/reach.js';
import { role } from '../run/runner.js';
import { HandlerProcess } from './handler-process.js';

/** `files` are the spec files of the run, if they are known. Loading them alone is quicker, and usually enough. */
export function suiteOf(files?: string[]): Suite {
  const whole = new HandlerProcess([]);
  const selected = files?.length ? new HandlerProcess(files) : undefined;

  const find: Suite['find'] = async (handler) => {
    const found = await selected?.find(handler).catch(() => undefined);
    // A reporter is not told of a file that was loaded but has no selected test.
    return found?.ids.length ? found : whole.find(handler);
  };
  return {
    find: role === 'playwright-runner' ? find : undefined,
    close() {
      selected?.close();
      whole.close();
    },
  };
}
