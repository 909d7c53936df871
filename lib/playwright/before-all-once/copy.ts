// Guards a worker's copy of the value: says why it is missing, and warns of two uses that the cleanup does not expect.
import type { TestInfo } from '@playwright/test';
import { invalidArgument, OnceError, warnOnce } from '../../errors.js';
import { currentTestInfo } from '../../run/playwright/current-test.js';
import { encode } from '../../values/codec.js';
import type { Declaration } from './key.js';
import type { Shared } from './share.js';

/** How far the hook has come in this worker. A worker can return to the hook, which then begins again. */
export type Copy =
  | { state: 'not reached' | 'passed over' | 'asked for' }
  | ({ state: 'in use' } & Shared)
  | ({ state: 'released'; releasedIn: TestInfo } & Shared);

export function readCopy(copy: Copy, { name }: Declaration): unknown {
  if (copy.state !== 'in use' && copy.state !== 'released') {
    throw invalidArgument(`The value of the ${name()} was read ${whyMissing(copy.state)}.`);
  }
  if (copy.outcome.refusal) throw new OnceError('ERR_ONCE_UNSHAREABLE', copy.outcome.refusal);
  if (copy.state === 'released' && isLaterTest(copy.releasedIn)) {
    const problem = `a test read the value of the ${name()} after its afterAll, so the data may be deleted`;
    const fix = 'Call afterAll in the same file or describe as beforeAllOnce, or use onCleanup in its place';
    warnOnce(`${problem}. ${fix}. A helper must export a function that calls beforeAllOnce, and not the result.`);
  }
  return copy.value;
}

function whyMissing(state: Copy['state']): string {
  const status = currentTestInfo()?.status;
  if (state === 'passed over') return 'though its setup did not run, since an earlier hook failed. Fix that hook first';
  if (state === 'asked for' && status === 'skipped') return 'though its setup was skipped';
  if (state === 'asked for' && status !== 'passed') return 'though its setup failed. Fix that error first';
  const early = 'before its setup had run to its end';
  if (!status) return `${early}. Read \`.value\` inside a test or a later hook of the same file or describe`;
  const readers = 'Only the tests and later hooks of its own file or describe can read it';
  const fix = 'let it read a variable, and assign that in a later test.beforeAll';
  return `${early}. ${readers}. An option fixture such as storageState is set up before the hook, so ${fix}`;
}

/**
 * Any `afterAll` hook may read a released value. Only Playwright's insides show which kind of hook is running. If they
 * change, such a hook gets a needless warning when it follows another test than the release did.
 */
function isLaterTest(releasedIn: TestInfo): boolean {
  const testInfo = currentTestInfo();
  if (!testInfo || testInfo === releasedIn) return false;
  return Reflect.get(testInfo, '_timeoutManager')?.currentSlotType?.() !== 'afterAll';
}

export function warnIfChanged(copy: Copy, { name }: Declaration): void {
  if (copy.state !== 'in use' || !isChanged(copy)) return;
  const problem = `this worker has changed its copy of the value of the ${name()}, and the cleanup may not see that`;
  warnOnce(`${problem}. Leave the value as it is. If a test makes data, delete it in that test or in afterEach.`);
}

function isChanged({ value, outcome }: Shared): boolean {
  try {
    return JSON.stringify(encode(value, 'the copy')) !== JSON.stringify(outcome.value);
  } catch {
    return true; // The copy could be encoded when it was made.
  }
}
