// Keeps the wait for another worker's setup from counting toward the hook's timeout.
import type { TestInfo } from '@playwright/test';
import { elapsed } from '../../clock.js';

/** Runs `share` with no timeout. If it calls `create`, the setup gets the time that it would have in a plain hook. */
export async function withoutCountingWait<R>(
  testInfo: TestInfo,
  setup: () => unknown,
  share: (create: () => unknown) => Promise<R>,
): Promise<R> {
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
    return await setup();
  }

  testInfo.setTimeout(0);
  try {
    return await share(create);
  } finally {
    testInfo.setTimeout = setTimeout;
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
