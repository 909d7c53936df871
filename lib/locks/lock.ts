// A lock is a series that is read as a queue. Each caller claims the next attempt as its ticket, waits until all
// earlier tickets have ended, and settles its own when its turn is over.
import type { WaitOptions } from '../api.js';
import { beginCall, type Call } from '../attempts/call.js';
import { claimNext } from '../attempts/claim.js';
import { refuseDeadlock, whileHolding } from '../attempts/deadlocks.js';
import { refuseIfTestIsOver } from '../attempts/give-up.js';
import { allOpen, openBefore, type QueueKind } from '../attempts/queue.js';
import { waitFor } from '../attempts/wait.js';
import { currentRun } from '../run/current-run.js';
import type { Attempt, Awaitable, Claim, Store } from '../store/store.js';

export async function withLock<R>(key: string, action: () => Awaitable<R>, options?: WaitOptions): Promise<R> {
  const call = beginCall('lock', { key, functions: { action }, options });
  refuseDeadlock(call.series);
  const ticket = await takeTurn(currentRun().store, call);
  return runAndSettle(ticket, call, action);
}

/** Resolves with a ticket when all earlier ones have ended. */
export async function takeTurn(store: Store, call: Call<QueueKind>): Promise<Claim<QueueKind>> {
  const { series } = call;
  const ticket = await claimNext(store, series, {});
  call.findHolders ??= async () => (await allOpen(store, series)).slice(0, 1);
  let ahead: Attempt | undefined;
  try {
    ahead = await openBefore(store, series, ticket.number);
    while (ahead) {
      const ended = await waitFor(store, [ahead], call);
      // A settled ticket has had its turn. An abandoned one may have left while others were still ahead of it.
      if (ended.state === 'settled') break;
      ahead = await openBefore(store, series, ahead.number);
    }
  } catch (error) {
    await ticket.abandon(ahead && { skipTo: ahead.number });
    throw error;
  }
  return ticket;
}

/** Runs the user's action, and then settles the claim on the lock or item, even if the action threw. */
export async function runAndSettle<R>(claimed: Claim, call: Call, action: () => Awaitable<R>): Promise<R> {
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
