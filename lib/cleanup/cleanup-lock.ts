// The lock under which cleanups and sign-ins take turns, so that nobody joins or cleans a run that is half cleaned.
import { refuseDeadlock, whileHolding } from '../attempts/deadlocks.js';
import { takeTurn } from '../locks/lock.js';
import { currentRun, hasUsedRun } from '../run/current-run.js';
import { Removed } from '../store/errors.js';
import { runSeries } from '../store/series.js';
import type { Claim, Run } from '../store/store.js';

const CLEANUP_LOCK = runSeries('turns', "the run's cleanup lock");

export async function withCleanupLock(action: (run: Run) => Promise<void>, triesLeft = 100): Promise<void> {
  refuseDeadlock(CLEANUP_LOCK);
  const wasConnectedBefore = hasUsedRun();
  const run = currentRun();
  let ticket: Claim;
  try {
    ticket = await takeTurn(run.roster ?? run.store, { series: CLEANUP_LOCK });
  } catch (error) {
    // Without a roster, the lock's queue lies in the run itself, so the cleanup ahead of us has removed it.
    if (error instanceof Removed && triesLeft > 0) return withCleanupLock(action, triesLeft - 1);
    // A connection to Redis that was lost while idle shows that only now. We try one new connection.
    if (run.isLost?.() && wasConnectedBefore && triesLeft > 0) return withCleanupLock(action, 0);
    throw error;
  }
  // The action may have removed the queue. Settling the ticket would then throw, but abandoning it never does.
  await whileHolding(CLEANUP_LOCK, () => action(run)).finally(() => ticket.abandon());
}
