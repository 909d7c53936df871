// Fails the run for a mistake that shows only while a spec runs. The failure comes after the tests, since an earlier one
// would leave variables unset, and a plain `afterAll` would delete by those.
import type { TestInfo } from '@playwright/test';
import { claim } from '../../attempts/claim.js';
import { invalidArgument } from '../../errors.js';
import { currentRun } from '../../run/current-run.js';
import type { Mistake } from '../../store/records.js';
import { namedSeries } from '../../store/series.js';
import type { Declaration } from './key.js';

export function changedVariables({ name, line }: Declaration, variables: string[]): Mistake {
  const list = new Intl.ListFormat('en').format(variables.map((variable) => `\`${variable}\``));
  const ofEnvironment = list.includes('process.env') ? ' Load dotenv in the config.' : '';
  const message = `The setup of the ${name()} has changed ${list} outside itself, which other workers cannot see. \
Declare variables and unique names inside the setup, and return them. Read \`.value\`, or onCleanup's argument. Use \
one beforeAllOnce per thing. Move a cache, counter or connection to a separate helper module that does not export it.`;
  return { message: message + ofEnvironment, unsafeFiles: [line.file, line.spec()] };
}

/** The cleanup fails for each mistake that it finds, so a retry that passes cannot hide one. */
export async function recordMistake(mistake: Mistake): Promise<void> {
  await claim(currentRun().store, namedSeries('mistake', mistake, 'the run'), 0, mistake);
}

/** Fails the `afterAll` hook that calls this, if there is a mistake. */
export async function failFor(mistake: Mistake | undefined, testInfo: TestInfo): Promise<void> {
  if (!mistake) return;
  await recordMistake(mistake);
  // A retry would make more data, or pass and hide the mistake. Only Playwright's insides can forbid one. If they
  // change, the cleanup still fails.
  Reflect.set(testInfo, '_hasNonRetriableError', true);
  failHook(invalidArgument(mistake.message), testInfo);
}

/** The error of an `afterAll` counts for the last test, which would pass by it if it is marked with `test.fail`. */
export function failHook(error: unknown, testInfo: TestInfo): never {
  testInfo.expectedStatus = 'passed';
  throw error;
}
