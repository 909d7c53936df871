// Shares the result of a setup as `sharedValue` does, or as `retain` does if there is an `afterAll`. Unlike those, it
// also stores a result that has failed or cannot be shared, since the setup's data must still be cleaned up.
import type { TestInfo } from '@playwright/test';
import { callFor } from '../../attempts/call.js';
import { errorToText } from '../../errors.js';
import type { Key } from '../../store/records.js';
import { decodeValue } from '../../values/checks.js';
import { encode } from '../../values/codec.js';
import { type Encoded, planFor, raceInRun } from '../../values/plan.js';
import type { Outcome } from '../../values/race.js';
import { retainOutcome } from '../../values/retain.js';
import { pairsInUse } from './key.js';

export interface Shared {
  outcome: Outcome;
  /** This worker's copy of the value. */
  value: unknown;
  /** Only a pair has this. It ends this worker's use of the value, and calls `undo` if that was the last. */
  release?(undo: () => unknown): Promise<unknown>;
}

export async function share(key: Key, isPair: boolean, testInfo: TestInfo, create: () => unknown): Promise<Shared> {
  const call = callFor('key', key);
  const encodeResult = (result: unknown): Encoded => ({
    ...encodeOrRefuse(result, call.series.label),
    error: softFailure(testInfo),
  });
  if (!isPair) {
    const outcome = await raceInRun(planFor(call, { form: 'sharedValue', create, encodeResult, accepts: () => true }));
    return { outcome, value: decodeValue(call.series, outcome.value) };
  }
  const { outcome, value, release } = await retainOutcome(call, { create, encodeResult });
  const pairId = `${key.name}.${outcome.number}`;
  pairsInUse.add(pairId);
  function releasePair(undo: () => unknown): Promise<boolean> {
    pairsInUse.delete(pairId);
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
