// A runner lacks the handlers of files that it has not loaded: all spec files in UI mode, step files that only workers
// load, and specs that another runner selected. A child `playwright test --list` loads the suite and calls them when
// asked: see handler-reporter.ts. It takes a second or two, so it starts only when such a handler is due.
import { type ChildProcess, fork } from 'node:child_process';
import type { Handler } from '../cleanup/handlers.js';
import type { Input } from '../cleanup/reach.js';
import { type Failure, fromFailure } from '../errors.js';
import type { Access, ProjectId } from '../run/project.js';
import { flagIn } from '../run/roles.js';
import { runner } from '../run/runner.js';

export type Question = { find: Handler } | { call: string; input: Input } | { accessOf: ProjectId | null };

export interface Answer {
  /** Tells our messages from those of the user's code. */
  workerOnce: true;
  ids?: string[];
  access?: Access;
  error?: Failure;
}

export class HandlerProcess {
  readonly #files: string[];
  #child?: ChildProcess;

  /** With no files, it loads them all. */
  constructor(files: string[]) {
    this.#files = files;
  }

  async find(handler: Handler): Promise<{ ids: string[]; call(id: string, input: Input): Promise<void> }> {
    const child = await this.#ready();
    const { ids = [] } = await ask(child, { find: handler });
    return {
      ids,
      call: async (id, { record, name }) => void (await ask(child, { call: id, input: { record, name } })),
    };
  }

  async access(project?: ProjectId): Promise<Access | undefined> {
    return (await ask(await this.#ready(), { accessOf: project ?? null })).access;
  }

  async #ready(): Promise<ChildProcess> {
    // A handler may have ended the child; the others still run.
    if (!this.#child?.connected) {
      this.#child = start(this.#files);
      await answerFrom(this.#child);
    }
    return this.#child;
  }

  close(): void {
    if (this.#child?.connected) this.#child.disconnect();
  }
}

function start(files: string[]): ChildProcess {
  const filters = files.map((file) => `${file.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}$`);
  const tsconfig = flagIn(process.argv, '--tsconfig');
  const args = [
    ...['test', '--list', '--no-deps', '--pass-with-no-tests'],
    // Past what Windows allows on a command line, all files are loaded.
    ...(filters.join(' ').length < 30_000 ? filters : []),
    ...['--project=*', `--config=${runner.config}`],
    ...(tsconfig ? [`--tsconfig=${tsconfig}`] : []),
    // Last, which is how the child knows its role.
    `--reporter=${require.resolve('./handler-reporter.js')}`,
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

function ask(child: ChildProcess, question: Question): Promise<Answer> {
  child.send(question);
  return answerFrom(child);
}

function answerFrom(child: ChildProcess): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const gone = (): void => reject(new Error('the process that loaded its file has ended. See its output above.'));
    child.once('disconnect', gone).on('message', function hear(answer: Answer) {
      if (!answer?.workerOnce) return;
      child.off('disconnect', gone).off('message', hear);
      if (answer.error) reject(fromFailure(answer.error));
      else resolve(answer);
    });
  });
}
