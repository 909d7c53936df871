// Guards a worker's copy of the value: says why it is missing, and refuses two uses that the cleanup does not expect.
import type { TestInfo } from '@playwright/test';
import { invalidArgument, OnceError } from '../../errors.js';
import { currentTestInfo } from '../../run/playwright/current-test.js';
import type { Mistake } from '../../store/records.js';
import { encode } from '../../values/codec.js';
import type { Declaration } from './key.js';
import type { Shared } from './share.js';

type Missing = 'not reached' | 'passed over' | 'asked for';

/** How far the hook has come in this worker. `since` is the test during which the copy entered its state. */
export type Copy = { state: Missing } | ({ state: 'in use' | 'released'; since: TestInfo } & Shared);

export function readCopy(copy: Copy, { name }: Declaration): unknown {
  const refuse = (why: string): Error => invalidArgument(`The value of the ${name()} was read ${why}.`);
  if (!('value' in copy)) throw refuse(whyMissing(copy.state));
  // After a soft failure, a worker goes on to another test only if the first was marked with `test.fail`.
  if (copy.outcome.error && isLaterTest(copy.since)) throw refuse('though its setup failed a soft assertion');
  if (copy.outcome.refusal) throw new OnceError('ERR_ONCE_UNSHAREABLE', copy.outcome.refusal);
  if (copy.state === 'released' && isLaterTest(copy.since)) {
    const fix = 'Call afterAll in the same file or describe as beforeAllOnce';
    const helpers = 'A helper must export a function that calls beforeAllOnce, and not the result';
    throw refuse(`after its afterAll, so the data may be deleted. ${fix}. ${helpers}`);
  }
  return copy.value;
}

function whyMissing(state: Missing): string {
  const status = currentTestInfo()?.status;
  if (state === 'passed over') return 'though its setup did not run, since an earlier hook failed. Fix that hook first';
  if (state === 'asked for' && status === 'skipped') return 'though its setup was skipped';
  if (state === 'asked for' && status !== 'passed') return 'though its setup failed. Fix that error first';
  const early = 'before its setup had run to its end in this process';
  const handlers = 'In onCleanup, use the first argument, and let its own setup return all that it needs';
  if (!status) return `${early}. Read \`.value\` inside a test or a later hook. ${handlers}`;
  const readers = 'Only the tests and later hooks of its own file or describe can read it';
  const fix = 'let it read a variable, and assign that in a later test.beforeAll';
  return `${early}. ${readers}. An option fixture such as storageState is set up before the hook, so ${fix}`;
}

/**
 * No `afterAll` hook counts as a later test. Only Playwright's insides show which kind of hook is running. If they
 * change, such a hook fails to read the value when it follows another test than the release did.
 */
function isLaterTest(since: TestInfo): boolean {
  const testInfo = currentTestInfo();
  if (!testInfo || testInfo === since) return false;
  return Reflect.get(testInfo, '_timeoutManager')?.currentSlotType?.() !== 'afterAll';
}

export function changedCopy(copy: Copy, { name }: Declaration): Mistake | undefined {
  if (copy.state !== 'in use' || !isChanged(copy)) return undefined;
  const problem = `A test or a hook has changed its copy of the value of the ${name()}, and the cleanup may not see that`;
  const fix = 'Leave the value as it is. If a test makes data, delete it in that test or in afterEach.';
  return { message: `${problem}. ${fix}`, unsafeFiles: [] };
}

function isChanged({ value, outcome }: Shared): boolean {
  try {
    return JSON.stringify(encode(value, 'the copy')) !== JSON.stringify(outcome.value);
  } catch {
    return true; // The copy could be encoded when it was made.
  }
}
