// Starts a child `playwright test --list`, which loads the test files and calls their handlers when it is asked to.
// A runner lacks the handlers of files that it has not loaded: all spec files in UI mode, step files that only workers
// load, and specs that another runner selected. Its side of the talk is in child-reporter.ts.
import { type ChildProcess, fork } from 'node:child_process';
import path from 'node:path';
import type { HandlerJob } from '../../cleanup/find-handler.js';
import type { Problem } from '../../cleanup/findings.js';
import { reportUncaught } from '../../cleanup/uncaught.js';
import { type ErrorText, errorFromText } from '../../errors.js';
import { flagIn } from '../../run/roles.js';
import { runner } from '../../run/runner.js';
import type { ProjectId } from '../../store/records.js';

/** A message to the child. */
export type Question = { ask: 'call'; job: HandlerJob } | { ask: 'evaluate'; project?: ProjectId };

/** A message from the child. The first one is empty, and says that the child is ready. */
export interface Answer {
  /** Tells our messages from those of the user's code. */
  workerOnce: true;
  result?: unknown;
  error?: ErrorText;
  /** A message with this field answers nothing, and may come at any time. */
  uncaught?: Problem;
}

/** A child that is given these files evaluates the config and loads no spec. */
export const NO_FILES = ['a filter that matches no file'];

export class HandlerProcess {
  #child?: ChildProcess;

  /** With no `files`, the child loads them all. */
  constructor(readonly files: string[]) {}

  /** Resolves when the files are loaded. A handler may have ended the child, and the next one then gets a new child. */
  async start(): Promise<ChildProcess> {
    if (this.#child?.connected) return this.#child;
    this.#child = forkChild(this.files);
    await answerFrom(this.#child);
    return this.#child;
  }

  /** The answer to `call` says whether the child has the handler. That to `evaluate` is an `Evaluation`, if any. */
  async ask<R>(question: Question): Promise<R> {
    const child = await this.start();
    child.send(question);
    return (await answerFrom(child)) as R;
  }

  close(): void {
    if (this.#child?.connected) this.#child.disconnect();
  }
}

/** Playwright takes each file on its command line for a RegExp. With no such filter, it loads all files. */
function filtersFor(files: string[]): string[] {
  const filters = files.map((file) => `${file.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}$`);
  const fitsOnWindowsCommandLine = filters.join(' ').length < 30_000;
  return fitsOnWindowsCommandLine ? filters : [];
}

function forkChild(files: string[]): ChildProcess {
  const passedOn = (['tsconfig', 'browser'] as const).filter((name) => flagIn(process.argv, name));
  const args = [
    'test',
    '--list',
    '--no-deps',
    '--pass-with-no-tests',
    ...filtersFor(files),
    '--project=*',
    `--config=${runner.config}`,
    ...passedOn.map((name) => `--${name}=${flagIn(process.argv, name)}`),
    // The child knows its role by this last argument. The path is relative, since Playwright splits it at any comma.
    `--reporter=${path.relative('', path.join(__dirname, 'child-reporter.js'))}`,
  ];
  const child = fork(process.argv[1] as string, args, {
    env: { ...process.env, PWTEST_WATCH: undefined },
    execArgv: process.execArgv.filter((flag) => !flag.startsWith('--inspect')),
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    // Ctrl-C goes to our whole process group, and must not end the child. It ends when we disconnect or die.
    detached: process.platform !== 'win32',
  });
  // The child's output goes through our streams, since UI mode does not show what a child writes to the terminal.
  child.stdout?.on('data', (chunk) => process.stdout.write(chunk));
  child.stderr?.on('data', (chunk) => process.stderr.write(chunk));
  child.on('message', (answer: Answer) => {
    if (answer?.workerOnce && answer.uncaught) reportUncaught(answer.uncaught);
  });
  return child.on('error', () => child.emit('disconnect'));
}

function answerFrom(child: ChildProcess): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const gone = (): void => reject(new Error('the process that loaded its file has ended. See its output above.'));
    child.once('disconnect', gone).on('message', function hear(answer: Answer) {
      if (!answer?.workerOnce || answer.uncaught) return;
      child.off('disconnect', gone).off('message', hear);
      if (answer.error) reject(errorFromText(answer.error));
      else resolve(answer.result);
    });
  });
}
