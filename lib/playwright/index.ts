import type { PlaywrightTestConfig, ReporterDescription } from '@playwright/test';
import { invalidArgument } from '../errors.js';
// Notes the runner in the environment, before any worker starts.
import '../run/runner.js';

const FIRST_SETUP = require.resolve('./first-setup.js');
const LAST_SETUP = require.resolve('./last-setup.js');
const REPORTER = require.resolve('./reporter.js');

/**
 * Returns a copy of the config that cleans up when each run ends: on the command line, and in UI mode, watch mode and
 * editors too. It also signs the runner in to a named run. Needs Playwright 1.49 or later.
 */
export function withOnce<C extends PlaywrightTestConfig>(config: C): C {
  if (typeof config !== 'object' || config === null || 'then' in config) {
    throw invalidArgument('withOnce takes a config object: withOnce(defineConfig({ ... })).');
  }
  checkVersion();
  const setups = [config.globalSetup ?? []].flat().filter((file) => file !== FIRST_SETUP && file !== LAST_SETUP);
  return { ...config, globalSetup: [FIRST_SETUP, ...setups, LAST_SETUP], reporter: addReporter(config.reporter) };
}

function addReporter(given: PlaywrightTestConfig['reporter']): PlaywrightTestConfig['reporter'] {
  // Once a config names any reporter, Playwright's default no longer applies.
  const chosen = given ?? (process.env.CI ? 'dot' : 'list');
  const reporters: ReporterDescription[] = typeof chosen === 'string' ? [[chosen]] : chosen;
  if (!Array.isArray(reporters) || reporters.some((entry) => entry?.[0] === REPORTER)) return reporters;
  return [...reporters, [REPORTER, { alone: reporters.length === 0 }]];
}

function checkVersion(): void {
  const version = playwrightVersion();
  if (!version?.startsWith('1.') || Number(version.split('.')[1]) >= 49) return;
  const mend = `Upgrade it, or set globalTeardown: 'worker-once/teardown' instead.`;
  throw invalidArgument(`withOnce needs Playwright 1.49 or later, and this is ${version}. ${mend}`);
}

function playwrightVersion(): string | undefined {
  for (const name of ['@playwright/test', 'playwright']) {
    try {
      return require(require.resolve(`${name}/package.json`, { paths: [process.cwd(), __dirname] })).version;
    } catch {
      // Either package can be the runner.
    }
  }
  return undefined;
}
