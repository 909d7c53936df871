// How Playwright is being run, as plain questions for the cleanup.
import { isRunner, role, variablesAtImport } from './runner.js';

const [, , command = '', ...flags] = process.argv;
export const isWatchMode = Boolean(process.env.PWTEST_WATCH);
const isServer = ['test-server', 'run-test-mcp-server'].includes(command);

/** Whether this runner stays up between runs: UI mode, watch mode, an editor or Playwright's agents. */
export function servesManyRuns(): boolean {
  const staysUp = isServer || isWatchMode || flags.some((flag) => /^--ui\b/.test(flag));
  return role === 'playwright-runner' && staysUp && !onlyLists();
}

/** Whether this process only reads the tests or the config. It calls no handler, and tells nobody of its own. */
export function onlyLists(): boolean {
  if (role === 'playwright-loader') return !process.env.WORKER_ONCE_LOADING_TO_RUN;
  // Such as `merge-reports`, which loads the config and calls its reporters.
  if (role === 'playwright-runner' && command !== 'test' && !isServer) return true;
  return role === 'handler-process' || (isRunner() && process.argv.includes('--list'));
}

let variablesOfConfig = variablesAtImport && usersVariables(variablesAtImport);

/** Until this is called, we take the library's import for that moment. */
export function noteConfigLoaded(): void {
  variablesOfConfig = usersVariables();
}

/** If a global setup has changed one, workers see another config than the runner does. */
export function variablesChangedSinceConfig(): boolean {
  return variablesOfConfig !== undefined && variablesOfConfig !== usersVariables();
}

function usersVariables(env = process.env): string {
  return JSON.stringify(Object.entries(env).filter(([name]) => !/^(PW|PLAYWRIGHT_|WORKER_ONCE_)/.test(name)));
}
