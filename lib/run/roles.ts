// Tells from its command line what a process is. A test runner's variables alone prove nothing, since children inherit
// them.
import fs from 'node:fs';
import { parseArgs } from 'node:util';

export type Role =
  | 'playwright-runner'
  | 'playwright-worker'
  /** The process in which Playwright loads the test files for UI mode and editors. */
  | 'playwright-loader'
  /** Our own child of a Playwright runner: see playwright/handlers/child.ts. */
  | 'handler-process'
  // The main process of any other test runner, or a script that no runner has started.
  | 'runner'
  | 'worker'
  /** A Jest test file in the runner's process, where it has modules of its own. */
  | 'in-band'
  // A process that joins the run of whoever started it.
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
  if (rest.at(-1)?.endsWith('/playwright/handlers/child-reporter.js')) return 'handler-process';
  const playwright = playwrightBehind(script);
  if (playwright) return playwright.role;
  if (JEST_OR_VITEST_WORKER.test(script)) return 'worker';
  // We cannot recognise the main process of Mocha or AVA. If it has passed on a note, its workers join that run as
  // scripts do.
  if (MOCHA_OR_AVA_WORKER.test(script) && !env.WORKER_ONCE_RUNNER) return 'worker';
  if (/\/\.?bin\/jest(\.js)?$/.test(script)) return env.JEST_WORKER_ID ? 'in-band' : 'runner';
  return /\/(\.?bin\/vitest|vitest\.mjs)$/.test(script) ? 'runner' : 'script';
}

export interface PlaywrightScript {
  role: Role;
  file: string;
  /** The name and version of the package that holds the script. */
  name: string;
  version: string;
}

/**
 * Returns nothing unless the script is one of Playwright's. It reads the script's package.json, since the package's
 * folder can have any name.
 */
export function playwrightBehind(script: string): PlaywrightScript | undefined {
  // Most scripts are ruled out without a look at the disk.
  if (!/[/\\](cli(\.js)?|\.?bin[/\\][^/\\]+|(loader|worker|common)[/\\]\w+\.js)$/.test(script)) return undefined;
  try {
    const file = require.resolve(script).replaceAll('\\', '/');
    const known = PLAYWRIGHT_SCRIPTS.find(({ ending }) => ending.test(file));
    if (!known) return undefined;
    const { ending, role } = known;
    const { name, version, exports } = JSON.parse(fs.readFileSync(file.replace(ending, '/package.json'), 'utf8'));
    // A fork of Playwright may have another name, but it keeps the exports.
    const isPlaywright = /^(playwright|patchright|@playwright\/.+)$/.test(name) || exports?.['./lib/program'];
    return isPlaywright ? { role, file, name, version } : undefined;
  } catch {
    return undefined; // The script is no file, or lies in no package.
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

const [, , command = '', ...flags] = process.argv;
export const isWatchMode = Boolean(process.env.PWTEST_WATCH);
const isServer = ['test-server', 'run-test-mcp-server'].includes(command);
/** Other commands of Playwright, such as `merge-reports`, load the config and call its reporters without running a test. */
export const canRunTests = command === 'test' || isServer;
/** Whether a runner of Playwright stays up between runs: UI mode, watch mode, an editor or Playwright's agents. */
export const staysUp = isServer || isWatchMode || flags.some((flag) => /^--ui\b/.test(flag));
