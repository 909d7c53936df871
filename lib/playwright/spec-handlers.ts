// A runner that serves many runs never loads spec files, so it lacks their handlers. A child `playwright test --list`
// loads them and calls them when asked. It takes a second or two, so it starts only when such a handler is due.
import { type ChildProcess, fork } from 'node:child_process';
import type { CallElsewhere, Question } from '../cleanup/call-handlers.js';
import { type Failure, fromFailure } from '../errors.js';

export interface Selection {
  configFile?: string;
  projects: string[];
  files: string[];
}

export interface Answer {
  /** Tells our messages from those of the user's code. */
  workerOnce: true;
  found?: boolean;
  error?: Failure;
}

export async function withSpecHandlers(
  selection: Selection,
  action: (elsewhere: CallElsewhere) => Promise<void>,
): Promise<void> {
  const children = new Map<Selection, ChildProcess>();
  const everything = { ...selection, projects: [], files: [] };

  async function ask(loaded: Selection, question: Question): Promise<boolean> {
    let child = children.get(loaded);
    // A handler may have ended the child; the others still run.
    if (!child?.connected) {
      child = start(loaded);
      children.set(loaded, child);
      await answerFrom(child);
    }
    child.send(question);
    const { found = false, error } = await answerFrom(child);
    if (error) throw fromFailure(error);
    return found;
  }

  try {
    // A reporter is not told of a file that was loaded but has no selected test.
    await action(async (question) => (await ask(selection, question)) || ask(everything, question));
  } finally {
    for (const child of children.values()) if (child.connected) child.disconnect();
  }
}

function start({ configFile, projects, files }: Selection): ChildProcess {
  const filters = files.map((file) => `${file.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}$`);
  const args = [
    ...['test', '--list', '--no-deps', '--pass-with-no-tests'],
    // Past what Windows allows on a command line, all files are loaded.
    ...(filters.join(' ').length < 30_000 ? filters : []),
    ...(projects.every(Boolean) ? projects.map((name) => `--project=${name}`) : []),
    ...(configFile ? [`--config=${configFile}`] : []),
    `--reporter=${require.resolve('./handler-reporter.js')}`,
  ];
  const child = fork(process.argv[1] as string, args, {
    env: { ...process.env, PWTEST_WATCH: undefined },
    execArgv: process.execArgv.filter((flag) => !flag.startsWith('--inspect')),
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
  });
  // UI mode shows what goes through these two functions, not what a child writes to the terminal.
  child.stdout?.on('data', (chunk) => process.stdout.write(chunk));
  child.stderr?.on('data', (chunk) => process.stderr.write(chunk));
  return child.on('error', () => child.emit('disconnect'));
}

function answerFrom(child: ChildProcess): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const gone = (): void => reject(new Error('the process that loaded its file has ended. See its output above.'));
    child.once('disconnect', gone).on('message', function hear(answer: Answer) {
      if (!answer?.workerOnce) return;
      child.off('disconnect', gone).off('message', hear);
      resolve(answer);
    });
  });
}
