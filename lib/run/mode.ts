// Answers how Playwright is being run, since that decides when a cleanup is due.
import { canRunTests, staysUp } from './roles.js';
import { isRunner, role, variablesAtImport } from './runner.js';

export function servesManyRuns(): boolean {
  return role === 'playwright-runner' && staysUp && !onlyLists();
}

/**
 * Whether this process only reads the tests or the config. Such a process neither calls handlers nor records its own.
 */
export function onlyLists(): boolean {
  if (role === 'playwright-loader') return !process.env.WORKER_ONCE_LOADING_TO_RUN;
  if (role === 'playwright-runner' && !canRunTests) return true;
  return role === 'handler-process' || (isRunner() && process.argv.includes('--list'));
}

let variablesOfConfig = variablesAtImport && usersVariables(variablesAtImport);

/**
 * Remembers the variables with which the config was evaluated. Without `withOnce`, we use those from the library's
 * import.
 */
export function noteConfigLoaded(): void {
  variablesOfConfig = usersVariables();
}

/** If a global setup has changed a variable, workers may evaluate the config to other options than the runner did. */
export function variablesChangedSinceConfig(): boolean {
  return variablesOfConfig !== undefined && variablesOfConfig !== usersVariables();
}

function usersVariables(env = process.env): string {
  return JSON.stringify(Object.entries(env).filter(([name]) => !/^(PW|PLAYWRIGHT_|WORKER_ONCE_)/.test(name)));
}
