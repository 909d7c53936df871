// How Playwright is being run, as plain questions for the cleanup.
import { isRunner, role, variablesAtImport } from './runner.js';

/** Whether this runner stays up between runs: UI mode, watch mode, an editor or Playwright's agents. */
export function servesManyRuns(): boolean {
  const [, , command, ...flags] = process.argv;
  if (role !== 'playwright-runner') return false;
  return command !== 'test' || isWatchMode() || flags.some((flag) => /^--ui\b/.test(flag));
}

export function isWatchMode(): boolean {
  return Boolean(process.env.PWTEST_WATCH);
}

/** Whether this process only looks at the tests. It calls no handler, and tells nobody of those that it declares. */
export function onlyLists(): boolean {
  if (role === 'playwright-loader') return !process.env.WORKER_ONCE_LOADING_TO_RUN;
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
