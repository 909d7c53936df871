// A lock is a series that is read as a queue. Each caller claims the next attempt as its ticket, waits until all
// earlier tickets have ended, and settles its own when its turn is over.
import type { WaitOptions } from '../api.js';
import { beginCall, type Call } from '../attempts/call.js';
import { abandonOnError, claimNext } from '../attempts/claim.js';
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

/** The note on a ticket that is abandoned in its turn. None before it is open, so readers of the queue can stop there. */
export const HAD_ITS_TURN = { skipTo: -1 };

/** Runs the user's action, and then ends the claim on the lock or item, even if the action threw. */
export async function runAndSettle<R>(claimed: Claim, call: Call, action: () => Awaitable<R>): Promise<R> {
  function run(): Promise<R> {
    refuseIfTestIsOver(call);
    return whileHolding(call.series, action);
  }
  const result = await abandonOnError(claimed, run, HAD_ITS_TURN);
  await claimed.settle();
  return result;
}
