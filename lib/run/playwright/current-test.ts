// The Playwright test in which a call is made.

import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { stripVTControlCharacters } from 'node:util';
import type { Location, TestInfo } from '@playwright/test';
import type { ProjectId } from '../../store/records.js';
import { playwrightBehind } from '../roles.js';
import { passNoteOn, runner } from '../runner.js';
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
/** A worker serves one project. */
let project: ProjectId | undefined;

/** The copy that runs this process. A second one would refuse to load. A plain script gets the project's. */
export function loadPlaywright(): Playwright {
  if (playwright) return playwright;
  const script = playwrightBehind(process.argv[1] ?? '');
  const from = script?.file ?? path.join(runner.cwd, 'package.json');
  const name = script && !script.name.startsWith('@playwright/') ? script.name : 'playwright';
  playwright = createRequire(from)(script ? `${name}/test` : '@playwright/test') as Playwright;
  return playwright;
}

function testInfo(): TestInfo | undefined {
  try {
    return loadPlaywright().test.info();
  } catch {
    return undefined; // Outside a test.
  }
}

export function findTest(): CurrentTest | undefined {
  const info = testInfo();
  if (!info) return undefined;
  // Without /proc, a worker of an editor has no other way to learn it.
  if (!runner.config) passNoteOn(info.config.configFile ?? runner.cwd);
  project ??= identifyProject(info.project, info.config.projects);
  // Taken now, while the caller is on the stack. Its text is only made if there is a step.
  const trace: { stack?: string } = {};
  Error.captureStackTrace(trace);

  async function step<R>(title: string, body: () => R | Promise<R>): Promise<R> {
    let result: Promise<R> | undefined;
    const run = (): Promise<R> => {
      result ??= new Promise((resolve) => resolve(body()));
      return result;
    };
    // The body's own result goes to the caller, whatever Playwright makes of it.
    const { test } = loadPlaywright();
    if (testInfo() === info) await Promise.allSettled([test.step(title, run, { location: callerIn(trace) })]);
    return run();
  }
  const skippedBefore = info.expectedStatus === 'skipped';
  const wasSkipped = (): boolean => !skippedBefore && info.expectedStatus === 'skipped';
  return { project: { ...project, testUrl: checksumOfTestUrl() }, isOver: watchForEnd(info), wasSkipped, step };
}

/**
 * No public object has the base URL that `test.use` or a fixture gave the test, but an inner hook of Playwright fills
 * it in for a new request context. It only serves a warning, so a version without that hook loses nothing else.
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

/** The first frame outside the library. We read the text, since only there has Playwright applied the source maps. */
function callerIn({ stack = '' }: { stack?: string }): Location | undefined {
  const frames = stack.split('\n').flatMap((text): Location[] => {
    const pattern = text.endsWith(')') ? /^ +at .*? \((.+):(\d+):(\d+)\)$/ : /^ +at (?:async )?(.+):(\d+):(\d+)$/;
    const [, name, line, column] = pattern.exec(text) ?? [];
    const file = name?.startsWith('file:') ? fileURLToPath(name) : name;
    return file ? [{ file, line: Number(line), column: Number(column) }] : [];
  });
  const library = path.join(frames[0]?.file ?? '', '..', '..', '..', path.sep);
  return frames.find(({ file }) => !file.startsWith(library));
}

const TIMEOUT = /^((Test|Worker teardown|"\w+" (hook|modifier)|Fixture ".*") timeout of \d|Tearing down ".*" exceeded)/;

function watchForEnd(info: TestInfo): () => boolean {
  const before = { status: info.status, errors: info.errors.length, duration: info.duration };
  return () => {
    if ((info.status === 'timedOut' || info.status === 'interrupted') && info.status !== before.status) return true;
    // After a failed soft assertion the status stays. A timeout then shows among the errors, and an interruption only
    // in `duration`, which is set when Playwright stops waiting for the test's body.
    const newErrors = info.errors.slice(before.errors);
    if (newErrors.some(({ message = '' }) => TIMEOUT.test(stripVTControlCharacters(message)))) return true;
    return info.status === 'failed' && info.expectedStatus !== 'failed' && before.duration === 0 && info.duration > 0;
  };
}
