// What a process is, by its command line. Children inherit the runners' variables, so those alone prove nothing.
import fs from 'node:fs';
import { parseArgs } from 'node:util';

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

/** Playwright's scripts, by their paths inside its package. */
const PLAYWRIGHT_SCRIPTS: { ending: RegExp; role: Role }[] = [
  { ending: /\/cli\.js$/, role: 'playwright-runner' },
  { ending: /\/lib\/loader\/\w+\.js$/, role: 'playwright-loader' },
  { ending: /\/lib\/(worker\/\w+|common\/process)\.js$/, role: 'playwright-worker' },
];
const JEST_OR_VITEST_WORKER = /\/(jest-worker\/build|vitest\/dist\/workers|tinypool\/dist)\/[\w/-]+\.m?js$/;
const MOCHA_OR_AVA_WORKER = /\/(mocha\/lib\/nodejs\/worker|ava\/lib\/worker\/base)(\.c?js)?$/;

export function roleOf(argv: string[], env: NodeJS.ProcessEnv): Role {
  const [, script = '', ...rest] = argv.map((part) => part.replaceAll('\\', '/'));
  if (rest.at(-1)?.endsWith('/playwright/handler-reporter.js')) return 'handler-process';
  const playwright = playwrightBehind(script);
  if (playwright) return playwright.role;
  if (JEST_OR_VITEST_WORKER.test(script)) return 'worker';
  // Their main process is a script like any other. If it is in a run, they are in the same.
  if (MOCHA_OR_AVA_WORKER.test(script) && !env.WORKER_ONCE_RUNNER) return 'worker';
  if (/\/\.?bin\/jest(\.js)?$/.test(script)) return env.JEST_WORKER_ID ? 'in-band' : 'runner';
  return /\/(\.?bin\/vitest|vitest\.mjs)$/.test(script) ? 'runner' : 'script';
}

export interface PlaywrightScript {
  role: Role;
  file: string;
  /** Of the package that holds it. */
  name: string;
  version: string;
}

/** Goes by the package that holds the script, since its folder can have any name. */
export function playwrightBehind(script: string): PlaywrightScript | undefined {
  // Most scripts are ruled out without a look at the disk.
  if (!/[/\\](cli(\.js)?|\.?bin[/\\][^/\\]+|(loader|worker|common)[/\\]\w+\.js)$/.test(script)) return undefined;
  try {
    const file = require.resolve(script).replaceAll('\\', '/');
    const known = PLAYWRIGHT_SCRIPTS.find(({ ending }) => ending.test(file));
    if (!known) return undefined;
    const { ending, role } = known;
    const { name, version, exports } = JSON.parse(fs.readFileSync(file.replace(ending, '/package.json'), 'utf8'));
    // Forks such as patchright keep the layout.
    const isPlaywright = /^(playwright|patchright|@playwright\/.+)$/.test(name) || exports?.['./lib/program'];
    return isPlaywright ? { role, file, name, version } : undefined;
  } catch {
    return undefined; // It is no file, or lies in no package.
  }
}

/** The flags of `playwright test` that we read, and those whose value may look like a flag, as in `-g -cart`. */
const FLAGS = {
  config: { type: 'string', short: 'c' },
  grep: { type: 'string', short: 'g' },
  'grep-invert': { type: 'string', short: 'G' },
  workers: { type: 'string', short: 'j' },
  tsconfig: { type: 'string' },
  browser: { type: 'string' },
} as const;

/** The value of a flag on Playwright's command line, in any of its forms. */
export function flagIn(argv: string[], name: keyof typeof FLAGS): string | undefined {
  // `-u` may have a value attached. It is cut off, or the parser would find `-c` inside `-uchanged`.
  const args = argv.map((word) => (word.startsWith('-u') ? '-u' : word));
  const { values } = parseArgs({ args, options: FLAGS, strict: false });
  return values[name]?.toString();
}
