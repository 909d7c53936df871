// A runner lacks the handlers of files that it has not loaded: all spec files in UI mode, step files that only workers
// load, and specs that another runner selected. A child `playwright test --list` loads the suite and calls them when
// asked: see handler-reporter.ts. It takes a second or two, so it starts only when such a handler is due.

import { type ChildProcess, fork } from 'node:child_process';
import path from 'node:path';
import type { HandlerJob } from '../cleanup/locate.js';
import { type ErrorText, errorFromText } from '../errors.js';
import type { Access, Maker, Selection } from '../run/playwright/project.js';
import { flagIn } from '../run/roles.js';
import { runner } from '../run/runner.js';
import type { Handler } from '../store/records.js';

/** What the child can be asked. A message to it is a name from here and the arguments. */
export interface Questions {
  find(handler: Handler): Promise<Handler[]>;
  /** The child loads all projects, so it is told which ones the runner has selected. */
  call(task: HandlerJob, selection: Selection): Promise<void>;
  access(maker: Maker, selection: Selection): Promise<Access | undefined>;
}

export interface Answer {
  /** Tells our messages from those of the user's code. */
  workerOnce: true;
  result?: unknown;
  error?: ErrorText;
}

export type HandlerProcess = Questions & { close(): void };

/** With no files, it loads them all. */
export function handlerProcess(files: string[]): HandlerProcess {
  let child: ChildProcess | undefined;
  async function ask<T>(...question: [keyof Questions, ...unknown[]]): Promise<T> {
    // A handler may have ended the child; the others still run.
    if (!child?.connected) {
      child = start(files);
      await answerFrom(child);
    }
    child.send(question);
    return (await answerFrom(child)) as T;
  }
  return {
    find: (handler) => ask('find', handler),
    call: (task, selection) => ask('call', task, selection),
    access: (maker, selection) => ask('access', maker, selection),
    close: () => child?.connected && child.disconnect(),
  };
}

function start(files: string[]): ChildProcess {
  const filters = files.map((file) => `${file.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}$`);
  const passedOn = (['tsconfig', 'browser'] as const).filter((name) => flagIn(process.argv, name));
  const args = [
    ...['test', '--list', '--no-deps', '--pass-with-no-tests'],
    // Past what Windows allows on a command line, all files are loaded.
    ...(filters.join(' ').length < 30_000 ? filters : []),
    ...['--project=*', `--config=${runner.config}`],
    ...passedOn.map((name) => `--${name}=${flagIn(process.argv, name)}`),
    // Last, which is how the child knows its role. Relative, since Playwright splits the value at commas.
    `--reporter=${path.relative('', path.join(__dirname, 'handler-reporter.js'))}`,
  ];
  const child = fork(process.argv[1] as string, args, {
    env: { ...process.env, PWTEST_WATCH: undefined },
    execArgv: process.execArgv.filter((flag) => !flag.startsWith('--inspect')),
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    // Out of reach of a signal to our process group. It ends when we disconnect or die.
    detached: process.platform !== 'win32',
  });
  // UI mode shows what goes through these two functions, not what a child writes to the terminal.
  child.stdout?.on('data', (chunk) => process.stdout.write(chunk));
  child.stderr?.on('data', (chunk) => process.stderr.write(chunk));
  return child.on('error', () => child.emit('disconnect'));
}

function answerFrom(child: ChildProcess): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const gone = (): void => reject(new Error('the process that loaded its file has ended. See its output above.'));
    child.once('disconnect', gone).on('message', function hear(answer: Answer) {
      if (!answer?.workerOnce) return;
      child.off('disconnect', gone).off('message', hear);
      if (answer.error) reject(errorFromText(answer.error));
      else resolve(answer.result);
    });
  });
}
