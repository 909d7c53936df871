// The public functions that need Playwright, and their guarantees. Every worker imports this file with the config, so
// it loads the cleanup's code only in the runner.
import type { PlaywrightTestConfig, ReporterDescription } from '@playwright/test';
import type { AnyKey, KeyArgument, ValueOf } from '../api.js';
import { invalidArgument } from '../errors.js';
import { addedFiles, FIRST_TEARDOWN, REPORTER, SETUP } from '../playwright/added-files.js';
import type { CleanupContext } from '../playwright/api.js';
import { onlyLists } from '../run/mode.js';
import { playwrightBehind } from '../run/roles.js';
import { role } from '../run/runner.js';
import { onCleanup as untyped } from './index.js';

export type { CleanupContext };

/** The `onCleanup` of the main entry, with a type for the handler's third argument. */
export const onCleanup = untyped as <T, K extends AnyKey = AnyKey>(
  key: KeyArgument<K> | RegExp,
  handler: (value: ValueOf<K, T>, key: string, context: CleanupContext) => unknown,
) => void;

/**
 * Returns a copy of the config that cleans up when each run ends: on the command line, and in UI mode, watch mode and
 * editors too. It also signs the runner in to a named run, and makes SIGTERM act like Ctrl-C.
 *
 * It must be the outermost call, since `defineConfig(a, b)` replaces the hooks of `a`. Needs Playwright 1.49 or later.
 */
export function withOnce<C extends PlaywrightTestConfig>(config: C): C {
  if (typeof config !== 'object' || config === null || 'then' in config) {
    throw invalidArgument('withOnce takes a config object: withOnce(defineConfig({ ... })).');
  }
  checkVersion();
  if (role === 'playwright-runner' && !onlyLists()) {
    const { guardRunner }: typeof import('../playwright/session.js') = require('../playwright/session.js');
    guardRunner();
  }
  const usersOwn = (files?: string | string[]): string[] =>
    [files ?? []].flat().filter((file) => !addedFiles.has(file));
  return {
    ...config,
    globalSetup: [SETUP, ...usersOwn(config.globalSetup), SETUP],
    globalTeardown: [FIRST_TEARDOWN, ...usersOwn(config.globalTeardown)],
    reporter: addReporter(config.reporter),
  };
}

function addReporter(given: PlaywrightTestConfig['reporter']): PlaywrightTestConfig['reporter'] {
  // Once a config names any reporter, Playwright's default no longer applies.
  const chosen = given ?? (process.env.CI ? 'dot' : 'list');
  const reporters: ReporterDescription[] = typeof chosen === 'string' ? [[chosen]] : chosen;
  if (!Array.isArray(reporters)) return reporters;
  const usersOwn = reporters.filter((entry) => !addedFiles.has(entry?.[0]));
  return [...usersOwn, [REPORTER, { alone: usersOwn.length === 0 }]];
}

function checkVersion(): void {
  const version = playwrightBehind(process.argv[1] ?? '')?.version ?? installedVersion();
  const [major, minor] = version?.split('.') ?? [];
  const isTooOld = major === '1' && Number(minor) < 49;
  if (!isTooOld) return;
  const fix = `Upgrade it, or set globalTeardown: 'worker-once/teardown' instead.`;
  throw invalidArgument(`withOnce needs Playwright 1.49 or later, and this is ${version}. ${fix}`);
}

function installedVersion(): string | undefined {
  try {
    return require(require.resolve('@playwright/test/package.json', { paths: [process.cwd()] })).version;
  } catch {
    return undefined; // If the version is too old, Playwright then refuses the config itself.
  }
}
