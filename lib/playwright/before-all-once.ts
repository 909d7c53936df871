// Implements `beforeAllOnce`: a `beforeAll` hook that calls `sharedValue`, or `retain` if it has an `afterAll`. What is
// new here is only the choice of the key, the hook's timeout, and the user's line in reports.
import type { TestInfo } from '@playwright/test';
import type { Retained } from '../api.js';
import { checkFunctions, typeOf } from '../arguments.js';
import { elapsed } from '../clock.js';
import { processWide } from '../copies.js';
import { invalidArgument, OnceError } from '../errors.js';
import { HookKey } from '../run/keys.js';
import { identifyProject } from '../run/playwright/project.js';
import { fileFromRoot, nameOfPackage, projectRoot } from '../run/root.js';
import { hash } from '../store/series.js';
import type { Awaitable } from '../store/store.js';
import { retainNumbered } from '../values/retain.js';
import { shareValue } from '../values/shared-value.js';
import { findUsersLine, type UsersLine } from './users-line.js';

/** `F` are the fixtures. */
type Hook<F, R = unknown> = (fixtures: F, testInfo: TestInfo) => Awaitable<R>;

/** The part of the user's `test` that we need. */
interface Test<F> {
  beforeAll(hook: Hook<F>): void;
  afterAll(hook: Hook<F>): void;
}

interface Declared<F, V> {
  readonly value: V;
  afterAll(hook: Hook<F>): void;
}

/**
 * A pair is a declaration with an `afterAll`. These are the ids of the pairs' values that this worker uses just now.
 */
const pairsInUse = processWide('pairs', () => new Set<string>());

/** `entry` is the public function that the user called. */
export function declareOnce<F, V>(test: Test<F>, setup: Hook<F, V>, entry: CallableFunction): Declared<F, V> {
  const usersLine = findUsersLine(entry);
  const title = `beforeAllOnce at ${usersLine.place}`;
  if (typeof test?.beforeAll !== 'function' || typeof setup !== 'function') {
    const fix = 'Write beforeAllOnce(test, async ({ request }) => { ... }), with no title.';
    throw invalidArgument(
      `The ${title} needs your \`test\` and a function, not ${typeOf(test)} and ${typeOf(setup)}. ${fix}`,
    );
  }
  const declaration = identifyDeclaration(usersLine, title);
  let hasAfterAll = false;
  let shared: { value: V } | undefined;
  let pair: { id: string; release: Retained<V>['release'] } | undefined;

  async function share(create: () => unknown, testInfo: TestInfo): Promise<void> {
    const key = keyFor(declaration, title, testInfo);
    if (!hasAfterAll) {
      shared = { value: await usersLine.callAsync(() => shareValue<V>(key, create)) };
      return;
    }
    const { value, release, number } = await usersLine.callAsync(() => retainNumbered<V>(key, create));
    shared = { value };
    pair = { id: `${hash(key.name)}.${number}`, release };
    pairsInUse.add(pair.id);
  }

  const beforeAll = withFixturesOf(setup, title, async (fixtures, testInfo) => {
    // A worker can come back to this hook. If the setup fails then, the value from last time must not be read.
    shared = undefined;
    // Playwright runs the later hooks even after one has failed. What we made without its work would last for the run.
    if (testInfo.status !== 'passed') return;
    const runSetup = (): Awaitable<V> => setup(fixtures, testInfo);
    try {
      await withoutCountingWait(testInfo, runSetup, (create) => share(create, testInfo));
    } catch (error) {
      // Playwright shows the code at the top of an error's stack. For our own errors, that would be the library's.
      const isAboutThisHook = error instanceof OnceError && error.message.includes(title);
      if (isAboutThisHook) usersLine.call(Error.captureStackTrace, error);
      throw error;
    }
  });
  usersLine.call(test.beforeAll, beforeAll);

  function afterAll(hook: Hook<F>): void {
    const hookLine = findUsersLine(afterAll);
    checkFunctions(`the afterAll at ${hookLine.place}`, { hook });
    if (hasAfterAll) {
      const problem = `The ${title} gets a second afterAll at ${hookLine.place}`;
      throw invalidArgument(`${problem}. Do all of its cleanup in the first one.`);
    }
    const releaseValue = withFixturesOf(hook, title, async (fixtures, testInfo) => {
      // Playwright also runs `afterAll` when the setup has failed or was skipped.
      if (!pair) return;
      const { id, release } = pair;
      pair = undefined;
      pairsInUse.delete(id);
      await hookLine.callAsync(() => release(() => hook(fixtures, testInfo)));
    });
    hookLine.call(test.afterAll, releaseValue);
    hasAfterAll = true;
  }

  const declared = {
    afterAll,
    // TypeScript allows any object in a template string, so a forgotten `.value` would only show as a 404.
    toString(): never {
      throw invalidArgument(`The ${title} was used as text. Add \`.value\` to get what its setup returned.`);
    },
    get value() {
      if (shared) return shared.value;
      const problem = `The value of the ${title} was read before its setup had run to its end`;
      throw invalidArgument(`${problem}. Read \`.value\` inside a test or a later hook of the same file or describe.`);
    },
  };
  return declared;
}

/** How many declarations each line has made while each file was being loaded. */
const declarationCounts = processWide('declarations', () => new Map<string, number>());

/**
 * Returns an id that is the same in every worker and checkout. The count is kept for the file that is being loaded. For
 * the calling line alone it would be wrong: a helper's calls would be numbered by the order in which a worker loads
 * files.
 */
function identifyDeclaration({ loadingFile, line }: UsersLine, title: string): string {
  if (!loadingFile) {
    const fix = 'Call it where you would call test.beforeAll: at the top level of a file, or in a describe.';
    throw invalidArgument(`The ${title} was called from a test, a hook or a callback that ran later. ${fix}`);
  }
  const place = `${fileFromRoot(loadingFile)}:${line}`;
  const nth = declarationCounts.get(place) ?? 0;
  declarationCounts.set(place, nth + 1);
  return `${place}#${nth}`;
}

function keyFor(declaration: string, title: string, { project, config, repeatEachIndex }: TestInfo): HookKey {
  const { name, nth, url } = identifyProject(project, config.projects);
  // Two packages that share a run id may each have a file of the same name.
  const where = [nameOfPackage(projectRoot()), declaration];
  // With the pairs in the key, what was made for an old product is made again when a retry has made a new product.
  return new HookKey(JSON.stringify([...where, name, nth, url, repeatEachIndex, ...pairsInUse]), title);
}

/** Playwright reads from a function's text which fixtures it needs. So our hook shows the text of the user's. */
function withFixturesOf<F>(usersHook: Hook<F>, title: string, ourHook: Hook<F>): Hook<F> {
  let wasTextRead = false;
  const hook: Hook<F> = (fixtures, testInfo) => {
    if (wasTextRead) return ourHook(fixtures, testInfo);
    const problem = `This version of Playwright did not ask which fixtures the ${title} needs`;
    throw invalidArgument(`${problem}. Upgrade worker-once, or call \`sharedValue\` or \`retain\` in a plain hook.`);
  };
  hook.toString = () => {
    wasTextRead = true;
    return usersHook.toString();
  };
  return hook;
}

/** Runs `share` with no timeout. If it calls `create`, the setup gets the time that it would have in a plain hook. */
async function withoutCountingWait(
  testInfo: TestInfo,
  setup: () => unknown,
  share: (create: () => unknown) => Promise<void>,
): Promise<void> {
  const began = elapsed();
  const { setTimeout } = testInfo;
  const usualTimeout = timeoutOfHook(testInfo);
  let waited: number | undefined;

  // A hook's timeout counts from the hook's start, so the wait is added to it. A timeout of 0 means no limit.
  function setTimeoutAfterWait(timeout: number): void {
    waited ??= Math.ceil(elapsed() - began);
    setTimeout.call(testInfo, timeout === 0 ? 0 : waited + timeout);
  }

  async function create(): Promise<unknown> {
    setTimeoutAfterWait(usualTimeout);
    // `test.setTimeout` calls this method too, so the wait is also added to a timeout that the setup chooses.
    testInfo.setTimeout = setTimeoutAfterWait;
    try {
      return await setup();
    } finally {
      testInfo.setTimeout = setTimeout;
    }
  }

  testInfo.setTimeout(0);
  try {
    await share(create);
  } finally {
    // In a worker that only waited, the hook still needs a timeout for tearing down its fixtures.
    if (waited === undefined) setTimeoutAfterWait(usualTimeout);
  }
}

/**
 * A hook begins with the project's timeout, but one of its fixtures may have raised that. Only Playwright's insides
 * show the result. If they change, such a hook gets too little time and fails with a timeout.
 */
function timeoutOfHook(testInfo: TestInfo): number {
  const timeout = Reflect.get(testInfo, '_timeoutManager')?._running?.slot?.timeout;
  return typeof timeout === 'number' ? timeout : testInfo.project.timeout;
}
