// Links a call to the Playwright test in which it is made, so that it shows in the report and stops waiting when the
// test ends.

import { createRequire } from 'node:module';
import path from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import type { TestInfo } from '@playwright/test';
import { captureCallers } from '../../stack.js';
import type { ProjectId } from '../../store/records.js';
import { playwrightBehind } from '../roles.js';
import { runner, updateNote } from '../runner.js';
import { checksum, identifyProject } from './project.js';

type Playwright = typeof import('@playwright/test');

export interface CurrentTest {
  project: ProjectId;
  /** Whether the test or hook has timed out or been interrupted since the call began. */
  isOver(): boolean;
  /** Whether `test.skip` or `test.fixme` has ended the test since the call began. */
  wasSkipped(): boolean;
  /** Shows `body` in the report and the trace, at the line that made the call. */
  step<R>(title: string, body: () => R | Promise<R>): Promise<R>;
}

let playwright: Playwright | undefined;
/** A worker runs the tests of only one project, so that is identified once. */
let project: ProjectId | undefined;

/**
 * Loads the installation of Playwright that runs this process, since a second one would refuse to load. A plain script
 * gets the project's.
 */
export function loadPlaywright(): Playwright {
  if (playwright) return playwright;
  const script = playwrightBehind(process.argv[1] ?? '');
  const from = script?.file ?? path.join(runner.cwd, 'package.json');
  // The runner may be a fork such as patchright. Behind `@playwright/test` stands the package `playwright`.
  const runnersPackage = script?.name.startsWith('@playwright/') ? 'playwright' : script?.name;
  playwright = createRequire(from)(runnersPackage ? `${runnersPackage}/test` : '@playwright/test') as Playwright;
  return playwright;
}

export function currentTestInfo(): TestInfo | undefined {
  try {
    return loadPlaywright().test.info();
  } catch {
    return undefined; // Playwright throws outside a test.
  }
}

export function findTest(): CurrentTest | undefined {
  const info = currentTestInfo();
  if (!info) return undefined;
  // Without /proc, a worker of an editor has no other way to learn where the config is.
  if (!runner.config) updateNote({ config: info.config.configFile ?? runner.cwd });
  project ??= identifyProject(info.project, info.config.projects);
  const findCallers = captureCallers();

  async function step<R>(title: string, body: () => R | Promise<R>): Promise<R> {
    let result: Promise<R> | undefined;
    const runBodyOnce = (): Promise<R> => {
      result ??= new Promise((resolve) => resolve(body()));
      return result;
    };
    // A step belongs to the test that runs now. If ours is over, or Playwright refuses the step, the body runs without
    // one.
    if (currentTestInfo() === info) {
      await Promise.allSettled([loadPlaywright().test.step(title, runBodyOnce, { location: findCallers()[0] })]);
    }
    // The caller gets the body's own result or error, whatever Playwright has made of it.
    return runBodyOnce();
  }
  const skippedBefore = info.expectedStatus === 'skipped';
  const wasSkipped = (): boolean => !skippedBefore && info.expectedStatus === 'skipped';
  return { project: { ...project, testUrl: checksumOfTestUrl() }, isOver: watchForEnd(info), wasSkipped, step };
}

/**
 * No public object has the base URL that `test.use` or a fixture gave the test, but an inner hook of Playwright fills
 * it in for a new request context. In a version without that hook, a handler gets its project's base URL.
 */
function checksumOfTestUrl(): string | undefined {
  const options: { baseURL?: unknown } = {};
  try {
    const { _instrumentation: hooks } = Reflect.get(loadPlaywright().request, '_playwright');
    hooks.runBeforeCreateRequestContext(options).catch(() => {});
  } catch {
    return undefined;
  }
  return typeof options.baseURL === 'string' ? checksum(options.baseURL) : undefined;
}

/** Matches the messages with which Playwright reports a timeout. */
const TIMEOUT = /^((Test|Worker teardown|"\w+" (hook|modifier)|Fixture ".*") timeout of \d|Tearing down ".*" exceeded)/;

/** Returns a function that tells whether the test has timed out or been interrupted since now. */
function watchForEnd(info: TestInfo): () => boolean {
  const before = { status: info.status, errors: info.errors.length, duration: info.duration };
  return () => {
    if ((info.status === 'timedOut' || info.status === 'interrupted') && info.status !== before.status) return true;
    // After a failed soft assertion the status stays `failed`. A timeout then shows only among the errors.
    const newErrors = info.errors.slice(before.errors);
    if (newErrors.some(({ message = '' }) => TIMEOUT.test(stripVTControlCharacters(message)))) return true;
    // An interruption then shows only in `duration`, which Playwright sets when it stops waiting for the test's body.
    const hasFailed = info.status === 'failed' && info.expectedStatus !== 'failed';
    const hasBodyEnded = before.duration === 0 && info.duration > 0;
    return hasFailed && hasBodyEnded;
  };
}
