// Shares the result of a setup as `sharedValue` does, or as `retain` does if there is an `afterAll`. Unlike those, it
// also stores a result that has failed or cannot be shared, since the setup's data must still be cleaned up.
import type { TestInfo } from '@playwright/test';
import { callFor, type KeyCall } from '../../attempts/call.js';
import { errorToText } from '../../errors.js';
import { decodeValue } from '../../values/checks.js';
import { encode } from '../../values/codec.js';
import { type Encoded, planFor, raceInRun } from '../../values/plan.js';
import type { Outcome } from '../../values/race.js';
import { retainOutcome } from '../../values/retain.js';
import { type Declaration, fallBack, keyFor, parentsInUse } from './key.js';
import { changedVariables, recordMistake } from './mistakes.js';
import { watchOuterVariables } from './outer-variables/watch.js';

export interface Shared {
  outcome: Outcome;
  /** This worker's copy of the value. */
  value: unknown;
  /** Only a pair has this. It ends this worker's use of the value, and calls `undo` if that was the last. */
  release?(undo: () => unknown): Promise<unknown>;
}

/**
 * A setup that changes a variable outside itself cannot be shared. Its attempt is withdrawn, so that each waiter runs the
 * setup in turn. This worker keeps its result, or its error, under a key that no other worker has.
 */
export async function share(declaration: Declaration, testInfo: TestInfo, create: () => unknown): Promise<Shared> {
  const call = callFor('key', keyFor(declaration, testInfo));
  let result: unknown;
  let changed: string[] = [];

  async function createWatched(): Promise<unknown> {
    const findChanged = watchOuterVariables(declaration.setup, declaration.line.source, declaration.workerFixtures);
    result = create();
    await Promise.allSettled([result]);
    changed = findChanged();
    call.isWithdrawn = changed.length > 0;
    return result;
  }

  try {
    return await shareResult(call, declaration.isPair, testInfo, createWatched);
  } catch (error) {
    if (changed.length === 0) throw error;
  }
  fallBack();
  declaration.mistake = changedVariables(declaration, changed);
  await recordMistake(declaration.mistake);
  const ownCall = { ...callFor('key', keyFor(declaration, testInfo)), test: call.test };
  return shareResult(ownCall, declaration.isPair, testInfo, () => result);
}

async function shareResult(call: KeyCall, isPair: boolean, testInfo: TestInfo, create: () => unknown): Promise<Shared> {
  const encodeResult = (result: unknown): Encoded => ({
    ...encodeOrRefuse(result, call.series.label),
    error: softFailure(testInfo),
  });
  if (!isPair) {
    const outcome = await raceInRun(planFor(call, { form: 'sharedValue', create, encodeResult, accepts: () => true }));
    return { outcome, value: decodeValue(call.series, outcome.value) };
  }
  const { outcome, value, release } = await retainOutcome(call, { create, encodeResult });
  const pairId = `${call.key.name}.${outcome.number}`;
  parentsInUse.add(pairId);
  function releasePair(undo: () => unknown): Promise<boolean> {
    parentsInUse.delete(pairId);
    return release(undo);
  }
  return { outcome, value, release: releasePair };
}

/** A hook often returns a response by accident. So we store why it cannot be shared, and throw that only on a read. */
function encodeOrRefuse(result: unknown, label: string): Encoded {
  try {
    return { value: encode(result, label) };
  } catch (error) {
    return { value: null, refusal: errorToText(error).message };
  }
}

/**
 * Returns the setup's failed `expect.soft`, if any. It throws nothing, but adds to `errors`, which was empty when
 * the hook began. If the setup returns after its timeout, other errors are there too, and only an assertion counts.
 */
function softFailure({ status, errors }: TestInfo): Encoded['error'] {
  const failure = errors.find(({ message }) => status !== 'timedOut' || message?.includes('expect('));
  return failure && errorToText(failure);
}
