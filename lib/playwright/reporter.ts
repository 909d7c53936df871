// No teardown runs between the runs of UI mode, watch mode or an editor, but a reporter hears of each one's end.
import type { FullConfig, Reporter, Suite } from '@playwright/test/reporter';
import { errorToText, warn } from '../errors.js';
import { beginRun } from './session.js';
import { allowSigterm } from './signals.js';

class OnceReporter implements Reporter {
  readonly #alone: boolean;
  readonly #endRun = beginRun();
  #run?: [FullConfig, Suite];

  constructor({ alone = false } = {}) {
    this.#alone = alone;
    // For the loaders that start from now on. Reporters are made for a run, not for a listing, and before any loader.
    process.env.WORKER_ONCE_LOADING_TO_RUN = '1';
  }

  /** If no reporter prints, Playwright adds one that does, which `reporter: []` did not ask for. */
  printsToStdio(): boolean {
    return this.#alone;
  }

  onBegin(config: FullConfig, suite: Suite): void {
    this.#run = [config, suite];
  }

  async onEnd(): Promise<{ status: 'failed' } | undefined> {
    delete process.env.WORKER_ONCE_LOADING_TO_RUN;
    if (!this.#run) return undefined;
    const [config, suite] = this.#run;
    const files = suite.suites.flatMap((project) => project.suites.flatMap((file) => file.location?.file ?? []));
    try {
      await this.#endRun(config, [...new Set(files)]);
      return undefined;
    } catch (error) {
      warn(errorToText(error).message);
      return { status: 'failed' };
    } finally {
      allowSigterm();
    }
  }
}

export = OnceReporter;
