// No teardown runs between the runs of UI mode, watch mode or an editor, but a reporter hears of each one's end.
import type { FullConfig, Reporter, Suite } from '@playwright/test/reporter';
import { toFailure, warn } from '../errors.js';
import { endRunOfSession } from './session.js';

class OnceReporter implements Reporter {
  readonly #alone: boolean;
  #run?: [FullConfig, Suite];

  constructor({ alone = false } = {}) {
    this.#alone = alone;
    // Reporters are made for a run, not for a listing. Its loader should record the handlers of the files it loads.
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
    try {
      if (this.#run) await endRunOfSession(...this.#run);
      return undefined;
    } catch (error) {
      warn(toFailure(error).message);
      return { status: 'failed' };
    }
  }
}

export = OnceReporter;
