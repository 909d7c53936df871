// The public functions that need Playwright, and their guarantees. Every worker imports this file with the config, so
// it loads the cleanup's code only in the runner.
import type { PlaywrightTestConfig, ReporterDescription, TestInfo, TestType } from '@playwright/test';
import type { AnyKey, KeyArgument, ValueOf } from '../api.js';
import { invalidArgument } from '../errors.js';
import { lazy } from '../installations.js';
import type { CleanupContext } from '../playwright/api.js';
import { addedFiles, FIRST_TEARDOWN, REPORTER, SETUP } from '../playwright/with-once/added-files.js';
import { onlyLists } from '../run/mode.js';
import { playwrightBehind } from '../run/roles.js';
import { role } from '../run/runner.js';
import { onCleanup as untyped } from './index.js';

export type { CleanupContext };

const hooks = lazy<typeof import('../playwright/before-all-once/declare.js')>(() =>
  require('../playwright/before-all-once/declare.js'),
);
const session = lazy<typeof import('../playwright/with-once/session.js')>(() =>
  require('../playwright/with-once/session.js'),
);

/** A hook that gets the fixtures `F`. */
type Hook<F, R = unknown> = (fixtures: F, testInfo: TestInfo) => R | Promise<R>;

/** What `beforeAllOnce` returns. It is an alias in this file, so that users can export one without naming its type. */
type Declared<F, V> = {
  /**
   * This worker's copy of what `setup` returned. Reading it is `ERR_ONCE_INVALID_ARGUMENT` until the hook has run, and
   * `ERR_ONCE_UNSHAREABLE` if it is not plain data.
   */
  readonly value: V;
  /**
   * Declares a handler that is called once for each value when the run ends, last made first. It needs `withOnce` or
   * the teardown. It runs outside the workers, so it has **only its arguments**: no `value`, no fixture of yours, and no
   * variable that a setup or a hook has set. If it throws, or takes longer than `timeout` (5 minutes by default, and no
   * limit with 0), the run fails with `ERR_ONCE_CLEANUP`.
   */
  onCleanup(handler: (value: V, context: CleanupContext) => unknown, options?: { timeout?: number }): void;
  /**
   * Declares an `afterAll` hook that only the last worker to finish runs, and only if `setup` has returned. A retry or
   * a worker that comes after it runs `setup` again. Call it once, in the same file or `describe` as `beforeAllOnce`.
   * That last worker is seldom the one that ran `setup`, so the hook must read what to delete from `value`.
   */
  afterAll(title: string, hook: Hook<F>): void;
  /** Declares that `afterAll` hook without a title. */
  afterAll(hook: Hook<F>): void;
};

/** Like `beforeAllOnce(test, setup)`. The title names the hook in the report, and in warnings and errors. */
export function beforeAllOnce<T extends object, W extends object, V>(
  test: TestType<T, W>,
  title: string,
  setup: Hook<T & W, V>,
): Declared<T & W, V>;
/**
 * Declares a `beforeAll` hook whose `setup` runs in only one worker: once for each project, repeat and base URL. The
 * other workers wait, which does not count toward their timeout. **Only the returned value reaches them**, as `value`.
 * So declare variables inside `setup`, and return them. If it changes a variable outside itself, each worker runs it,
 * and the run fails after the tests.
 *
 * If `setup` throws or fails a soft assertion, the workers that wait fail with `ERR_ONCE_FAILED`, and a retry runs it
 * again. If its worker crashes or times out, another takes over.
 */
export function beforeAllOnce<T extends object, W extends object, V>(
  test: TestType<T, W>,
  setup: Hook<T & W, V>,
): Declared<T & W, V>;
export function beforeAllOnce(test: TestType<object, object>, ...args: unknown[]): object {
  return hooks().declareOnce(test, args);
}

/** The `onCleanup` of the main entry, with a type for the handler's third argument. */
export const onCleanup = untyped as <T, K extends AnyKey = AnyKey>(
  key: KeyArgument<K> | RegExp,
  handler: (value: ValueOf<K, T>, key: string, context: CleanupContext) => unknown,
  options?: { timeout?: number },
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
  if (role === 'playwright-runner' && !onlyLists()) session().guardRunner();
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
  const version = playwrightBehind(process.argv[1] ?? '')?.version;
  const [major, minor] = version?.split('.') ?? [];
  const isTooOld = major === '1' && Number(minor) < 49;
  if (!isTooOld) return;
  const fix = `Upgrade it, or set globalTeardown: 'worker-once/teardown' instead.`;
  throw invalidArgument(`withOnce needs Playwright 1.49 or later, and this is ${version}. ${fix}`);
}
