// The runners of a named run: signing in and out, and which of them cleans up.
import { claim, mark, refuseDeadlock } from '../attempts/claim.js';
import { nameOwner } from '../attempts/wait.js';
import { warn } from '../errors.js';
import { holdWhile, takeTurn } from '../locks/lock.js';
import { currentRun, type Run } from '../run/current-run.js';
import { type Claim, Removed, type Series, type Store } from '../store/store.js';

export interface Shard {
  current: number;
  total: number;
}

const TURNS: Series = { id: 'turns', label: "the run's cleanup lock" };
export const UNDOING: Series = { id: 'undoing', label: "the run's cleanup" };
const RUNNERS: Series = { id: 'runners', label: "the run's list of runners" };

let signedIn: Claim | undefined;

/** Cleanups and sign-ins take turns, so nobody joins a run that is half undone. */
export async function inTurn(action: (run: Run) => Promise<void>): Promise<void> {
  refuseDeadlock(TURNS);
  const run = currentRun();
  let turn: Claim;
  try {
    turn = await takeTurn(run.roster ?? run.store, { series: TURNS });
  } catch (error) {
    // Without a roster the queue lies in the run, and the cleanup before ours has removed both.
    if (error instanceof Removed) return inTurn(action);
    throw error;
  }
  await holdWhile({ ...turn, settle: turn.abandon }, TURNS, () => action(run));
}

export async function signIn(): Promise<void> {
  // Asking for the run would read the variables too early for a global setup that loads them.
  if (signedIn || !process.env.WORKER_ONCE_RUN_ID) return;
  await inTurn(async ({ store, roster }) => {
    // Its values may name things that are deleted, and we cannot finish it: spec files are not loaded yet.
    if (await store.count(UNDOING)) {
      warn('the last cleanup of this run was cut short. The run starts afresh; what was not undone stays as it is.');
      await store.remove();
    }
    signedIn = roster && (await claim(roster, RUNNERS, 'next'));
  });
}

/** Call it in turn. */
export async function signOut(roster: Store, shard?: Shard): Promise<void> {
  if (signedIn && signedIn.number >= (await roster.count(RUNNERS))) {
    warn('the store has lost this run since it began, so what was made before that is not cleaned up.');
  }
  await signedIn?.abandon();
  signedIn = undefined;
  if (shard) await mark(roster, finished(shard));
}

/** Names the other living runners, and the shards that have not finished. Call it in turn. */
export async function stillToFinish(roster: Store, shard?: Shard): Promise<string[]> {
  const others: string[] = [];
  for (let current = 1; shard && current <= shard.total; current++) {
    const series = finished({ current, total: shard.total });
    if (!(await roster.count(series))) others.push(series.label);
  }
  for (let number = (await roster.count(RUNNERS)) - 1; number >= 0; number--) {
    const { state, record } = await roster.read(RUNNERS, number);
    if (state === 'open' && number !== signedIn?.number) others.push(`the runner with ${nameOwner(record)}`);
  }
  return others;
}

function finished({ current, total }: Shard): Series {
  return { id: `shard-${current}-${total}`, label: `shard ${current}/${total}` };
}
