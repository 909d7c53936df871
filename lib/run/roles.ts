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

/** By their place in Playwright's package. */
const PLAYWRIGHT_SCRIPTS: [RegExp, Role][] = [
  [/\/cli\.js$/, 'playwright-runner'],
  [/\/lib\/loader\/\w+\.js$/, 'playwright-loader'],
  [/\/lib\/(worker\/\w+|common\/process)\.js$/, 'playwright-worker'],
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
    const [place, role] = PLAYWRIGHT_SCRIPTS.find(([pattern]) => pattern.test(file)) ?? [];
    if (!place || !role) return undefined;
    const { name, version, exports } = JSON.parse(fs.readFileSync(file.replace(place, '/package.json'), 'utf8'));
    // Forks such as patchright keep the layout.
    const isPlaywright = /^(playwright|patchright|@playwright\/.+)$/.test(name) || exports?.['./lib/program'];
    return isPlaywright ? { role, file, name, version } : undefined;
  } catch {
    return undefined; // It is no file, or lies in no package.
  }
}

/** The flags of `playwright test` that we read, and those whose value may look like a flag. */
const FLAGS = { config: 'c', grep: 'g', 'grep-invert': 'G', workers: 'j', tsconfig: '', browser: '' };

/** The value of a flag on Playwright's command line, in any of its forms. */
export function flagIn(argv: string[], name: keyof typeof FLAGS): string | undefined {
  const specs = Object.entries(FLAGS).map(([long, short]) => [long, { type: 'string', ...(short && { short }) }]);
  // The value of `-u` is optional, which this parser cannot be told.
  const args = argv.map((word) => (word.startsWith('-u') ? '-u' : word));
  const { values } = parseArgs({ args, options: Object.fromEntries(specs), strict: false });
  return Reflect.get(values, name)?.toString();
}
