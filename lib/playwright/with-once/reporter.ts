// The reporter that `withOnce` adds, to end each run in UI mode, watch mode or an editor. No teardown runs between
// those runs, but a reporter hears of each one's end.
import type { FullConfig, Reporter, Suite } from '@playwright/test/reporter';
import { errorToText, warn } from '../../errors.js';
import { usersFrames } from '../../stack.js';
import { beginRun, prepareEnd } from './session.js';
import { allowSigterm } from './signals.js';

class OnceReporter implements Reporter {
  /** Whether the user's config has no other reporter. */
  readonly #alone: boolean;
  #endRun?: () => Promise<void>;

  constructor({ alone = false } = {}) {
    this.#alone = alone;
    beginRun();
    // This tells the loaders that start from now on to record their handlers. Playwright makes the config's reporters
    // only for a run, never for a mere listing, and before it starts that run's loader.
    process.env.WORKER_ONCE_LOADING_TO_RUN = '1';
  }

  /** If no reporter claims to print, Playwright adds one that does. A config with `reporter: []` wants none. */
  printsToStdio(): boolean {
    return this.#alone;
  }

  onBegin(config: FullConfig, suite: Suite): void {
    const files = suite.suites.flatMap((project) => project.suites.flatMap((file) => file.location?.file ?? []));
    this.#endRun = prepareEnd(config, [...new Set(files)]);
  }

  async onEnd(): Promise<{ status: 'failed' } | undefined> {
    delete process.env.WORKER_ONCE_LOADING_TO_RUN;
    try {
      await this.#endRun?.();
      return undefined;
    } catch (error) {
      warn([errorToText(error).message, ...usersFrames(error)].join('\n'));
      return { status: 'failed' };
    } finally {
      allowSigterm();
    }
  }
}

export = OnceReporter;
