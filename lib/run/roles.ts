// What a process is, by its command line. Children inherit the runners' variables, so those alone prove nothing.

export type Role =
  | 'playwright-runner'
  | 'playwright-worker'
  /** Lists the tests for UI mode and editors. */
  | 'playwright-loader'
  /** Our own child of a Playwright runner: see playwright/handler-process.ts. */
  | 'handler-process'
  | 'runner'
  | 'worker'
  /** A Jest test file in the runner's process, where it has modules of its own. */
  | 'in-band'
  | 'script';

export function roleOf(argv: string[], env: NodeJS.ProcessEnv): Role {
  const [, script = '', ...rest] = argv.map((part) => part.replaceAll('\\', '/'));
  if (rest.at(-1)?.endsWith('/playwright/handler-reporter.js')) return 'handler-process';
  if (/\/node_modules\/playwright\/lib\/loader\/\w+\.js$/.test(script)) return 'playwright-loader';
  if (/\/node_modules\/playwright\/lib\/(worker\/\w+|common\/process)\.js$/.test(script)) return 'playwright-worker';
  if (/\/(\.?bin\/playwright|(playwright|@playwright\/[\w-]+)\/cli\.js)$/.test(script)) return 'playwright-runner';
  if (/\/(jest-worker\/build|vitest\/dist\/workers|tinypool\/dist)\/[\w/-]+\.m?js$/.test(script)) return 'worker';
  if (/\/\.?bin\/jest(\.js)?$/.test(script)) return env.JEST_WORKER_ID ? 'in-band' : 'runner';
  return /\/(\.?bin\/vitest|vitest\.mjs)$/.test(script) ? 'runner' : 'script';
}

/** The value of a flag on Playwright's command line, in any of its forms. */
export function flagIn(argv: string[], long: string, short?: string): string | undefined {
  let value: string | undefined;
  for (const [index, word] of argv.entries()) {
    if (word === '--') break;
    if (word === long || word === short) value = argv[index + 1] ?? '';
    else if (word.startsWith(`${long}=`)) value = word.slice(long.length + 1);
    else if (short && word.startsWith(short)) value = word.slice(short.length);
  }
  return value;
}
