// Builds the plan that a call takes into the race, around the user's function.
import { asStep, type KeyCall } from '../attempts/call.js';
import { nameOwner } from '../attempts/claim.js';
import { refuseDeadlock, whileHolding } from '../attempts/deadlocks.js';
import { refuseIfTestIsOver } from '../attempts/give-up.js';
import { wallClock } from '../clock.js';
import { currentRun } from '../run/current-run.js';
import { homeFolder } from '../run/root.js';
import type { KeyClaim, Value } from '../store/records.js';
import { checkAttempt, refuseOtherSetup } from './checks.js';
import { encode } from './codec.js';
import { FunctionThrew, type Outcome, type Plan, race } from './race.js';

/** A function's result, as its record will hold it. */
export type Encoded = Omit<Value, 'at'>;

/** `form` and `setupId` go into the claim, so that a later caller who uses the key for something else is told. */
export interface Setup extends Pick<KeyClaim, 'form' | 'setupId'> {
  create(): unknown;
  /** Replaces the usual encoding, under which a result that cannot be shared fails the call. */
  encodeResult?(result: unknown): Encoded;
  accepts: Plan['accepts'];
}

export function planFor(call: KeyCall, { form, setupId, create, encodeResult, accepts }: Setup): Plan {
  const { series, test } = call;
  refuseDeadlock(series);

  async function make(): Promise<Value> {
    refuseIfTestIsOver(call);
    try {
      const result = await asStep(call, 'Set up', () => whileHolding(series, create));
      if (call.isWithdrawn) throw new Error('The result was withdrawn.');
      const encoded = encodeResult?.(result) ?? { value: encode(result, series.label) };
      return { ...encoded, at: wallClock() };
    } catch (cause) {
      call.isWithdrawn ||= test?.wasSkipped();
      // A timeout or a skip of our own test says nothing about the setup, so a waiter takes over and does not fail.
      if (test?.isOver() || call.isWithdrawn) throw cause;
      throw new FunctionThrew('', { cause });
    }
  }

  const fields = claimFields(call, form, setupId);
  return { series, call, fields, check: (attempt) => checkAttempt(attempt, fields), accepts, make };
}

/** What a claim says about its caller. */
export function claimFields({ key, test }: KeyCall, form: KeyClaim['form'], setupId?: string): Plan['fields'] {
  return { key, form, setupId, project: test?.project, home: homeFolder() };
}

/** Runs the race in the store of the current run. If our own function throws, we get its very error. */
export async function raceInRun(plan: Plan): Promise<Outcome> {
  try {
    const outcome = await race(currentRun().store, plan);
    refuseOtherSetup(plan.series, plan.fields.setupId, outcome.setupId);
    // Without this step, the trace of a retry would not show where the data of a `beforeAllOnce` came from.
    // Only another caller's outcome has a key.
    const title = outcome.key?.kind === 'declaration' && outcome.key.title;
    if (title) await plan.call.test?.step(`Reuse ${title}, made by ${nameOwner(outcome.maker)}`, () => {});
    return outcome;
  } catch (error) {
    throw error instanceof FunctionThrew ? error.cause : error;
  }
}
