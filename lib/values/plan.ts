// Builds the plan that `once`, `sharedValue` and `retain` take into the race, around the user's function.

import { asStep, type KeyCall } from '../attempts/call.js';
import { refuseDeadlock, whileHolding } from '../attempts/deadlocks.js';
import { refuseIfTestIsOver } from '../attempts/give-up.js';
import { wallClock } from '../clock.js';
import { currentRun } from '../run/current-run.js';
import { quote } from '../run/keys.js';
import { checkAttempt, type Form } from './checks.js';
import { encode } from './codec.js';
import { FunctionThrew, type Plan, race } from './race.js';

export function planFor(call: KeyCall, form: Form, create: () => unknown, setupId?: string): Plan {
  const { key, series } = call;
  refuseDeadlock(series);
  return {
    series,
    call,
    fields: { key, form, setupId, project: call.test?.project },
    interpret: (attempt) => checkAttempt(attempt, { form, setupId }),
    accepts: () => true,
    async make() {
      refuseIfTestIsOver(call);
      try {
        const value = await asStep(call, `Set up ${quote(key)}`, () => whileHolding(series, create));
        return { value: encode(value, series.label), at: wallClock() };
      } catch (cause) {
        // A timeout or a skip of our own test says nothing about the setup, so a waiter takes over and does not fail.
        if (call.test?.isOver() || call.test?.wasSkipped()) throw cause;
        throw new FunctionThrew('', { cause });
      }
    },
  };
}

/** Runs the race in the current run. */
export function raceInRun(plan: Plan): ReturnType<typeof race> {
  return race(currentRun().store, plan).catch((error) =>
    Promise.reject(error instanceof FunctionThrew ? error.cause : error),
  );
}
