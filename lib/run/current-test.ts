// The Playwright test in which a call is made.
import { createRequire } from 'node:module';
import { stripVTControlCharacters } from 'node:util';
import type { TestInfo } from '@playwright/test';
import { role } from './runner.js';

type Playwright = typeof import('@playwright/test');

export interface CurrentTest {
  /** Whether the test or hook has timed out or been interrupted since the call began. */
  isOver(): boolean;
}

let playwright: Playwright | undefined;

/** The copy that runs this process. A second one would refuse to load. */
export function loadPlaywright(): Playwright {
  playwright ??= createRequire(process.argv[1] as string)('playwright/test') as Playwright;
  return playwright;
}

export function testInfo(): TestInfo | undefined {
  try {
    return role === 'playwright-worker' ? loadPlaywright().test.info() : undefined;
  } catch {
    return undefined; // Outside a test.
  }
}

export function currentTest(): CurrentTest | undefined {
  const info = testInfo();
  return info && { isOver: watchForEnd(info) };
}

const TIMEOUT = /^((Test|Worker teardown|"\w+" (hook|modifier)|Fixture ".*") timeout of \d|Tearing down ".*" exceeded)/;

function watchForEnd(info: TestInfo): () => boolean {
  const before = { status: info.status, errors: info.errors.length, duration: info.duration };
  return () => {
    if (info.status === 'timedOut' || info.status === 'interrupted') {
      if (info.status !== before.status) return true;
    }
    // After a failed soft assertion the status stays. A timeout then shows among the errors, and an interruption only
    // in `duration`, which is set when Playwright stops waiting for the test's body.
    const newErrors = info.errors.slice(before.errors);
    if (newErrors.some(({ message = '' }) => TIMEOUT.test(stripVTControlCharacters(message)))) return true;
    return info.status === 'failed' && info.expectedStatus !== 'failed' && before.duration === 0 && info.duration > 0;
  };
}
