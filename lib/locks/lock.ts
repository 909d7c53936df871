// A lock is a series read as a queue: each attempt is a ticket, settled when its turn is over.

import type { WaitOptions } from '../api.js';
import { beginCall, type Call } from '../attempts/call.js';
import { claim } from '../attempts/claim.js';
import { refuseDeadlock, whileHolding } from '../attempts/deadlocks.js';
import { refuseIfTestIsOver } from '../attempts/give-up.js';
import { allOpen, openBefore } from '../attempts/queue.js';
import { waitFor } from '../attempts/wait.js';
import { currentRun } from '../run/current-run.js';
import type { Attempt, Claim, Store } from '../store/store.js';

export async function withLock<R>(key: string, action: () => R | Promise<R>, options?: WaitOptions): Promise<R> {
  const call = beginCall('lock', key, { action }, options);
  refuseDeadlock(call.series);
  return holdWhile(await takeTurn(currentRun().store, call), call, action);
}

/** Resolves with a ticket when all earlier ones have ended. */
export async function takeTurn(store: Store, call: Call): Promise<Claim> {
  const { series } = call;
  const ticket = (await claim(store, series, 'next')) as Claim;
  call.holders ??= async () => (await allOpen(store, series)).slice(0, 1);
  let ahead: Attempt | undefined;
  try {
    ahead = await openBefore(store, series, ticket.number);
    while (ahead && (await waitFor(store, [ahead], call)).state !== 'settled') {
      ahead = await openBefore(store, series, ahead.number);
    }
  } catch (error) {
    await ticket.abandon(ahead && { skipTo: ahead.number });
    throw error;
  }
  return ticket;
}

export async function holdWhile<R>(claimed: Claim, call: Call, action: () => R | Promise<R>): Promise<R> {
  let result: R;
  try {
    refuseIfTestIsOver(call);
    result = await whileHolding(call.series, action);
  } catch (error) {
    // The action's own error matters more than a failure to let go.
    await Promise.allSettled([claimed.settle()]);
    throw error;
  }
  await claimed.settle();
  return result;
}
