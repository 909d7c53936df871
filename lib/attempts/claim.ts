// Claiming an attempt, and knowing which claims a call chain holds.
import { AsyncLocalStorage } from 'node:async_hooks';
import { debug, OnceError } from '../errors.js';
import { role } from '../run/runner.js';
import type { Claim, Fields, Series, Store } from '../store/store.js';
import { ownAttempt } from './poller.js';

/** Who we are, as every record tells it. */
export function signature(): Fields {
  const { env, pid } = process;
  const index = env.TEST_WORKER_INDEX ?? env.JEST_WORKER_ID ?? env.VITEST_WORKER_ID;
  // Before its loader got a file of its own, Playwright started it as a worker without an index.
  const loader = role === 'playwright-loader' || (role === 'playwright-worker' && !index);
  return { pid, worker: loader ? 'loader' : index };
}

/** Claims an attempt that will be ended. If it cannot be settled, it is abandoned. */
export async function claim(store: Store, series: Series, number: 'next'): Promise<Claim>;
export async function claim(store: Store, series: Series, number: number, fields?: Fields): Promise<Claim | undefined>;
export async function claim(
  store: Store,
  series: Series,
  number: number | 'next',
  fields = signature(),
): Promise<Claim | undefined> {
  const claimed = await store.claim(series, number, fields);
  if (!claimed) return undefined;
  debug('claimed %s, attempt %d', series.label, claimed.number);
  const ended = ownAttempt(store, series, claimed.number);
  const abandon = async (): Promise<void> => {
    await claimed.abandon();
    ended();
  };
  const settle = async (result?: string): Promise<void> => {
    try {
      await claimed.settle(result);
    } catch (error) {
      await abandon();
      throw error;
    }
    ended();
  };
  return { number: claimed.number, settle, abandon };
}

/** Claims a series that nobody waits for, and tells whether we were the first. */
export async function mark(store: Store, series: Series, fields?: Fields): Promise<boolean> {
  return Boolean(await store.claim(series, 0, { ...signature(), ...fields }));
}

interface Hold {
  /** Cleared at the end, since a timer that the action started may outlive it. */
  id?: string;
  outer?: Hold;
}

const chain = new AsyncLocalStorage<Hold>();
let holds = 0;

export async function whileHolding<R>(series: Series, action: () => R | Promise<R>): Promise<R> {
  const hold: Hold = { id: series.id, outer: chain.getStore() };
  holds++;
  try {
    return await chain.run(hold, action);
  } finally {
    hold.id = undefined;
    // Tracking slows every promise in the process.
    if (--holds === 0) chain.disable();
  }
}

export function refuseDeadlock(series: Series, capacity = 1): void {
  let held = 0;
  for (let hold = chain.getStore(); hold; hold = hold.outer) if (hold.id === series.id) held++;
  if (held < capacity) return;
  const mend = 'Move the inner call out, or pass down what the outer one has.';
  throw new OnceError('ERR_ONCE_DEADLOCK', `This call would wait for ${series.label}, which it holds itself. ${mend}`);
}
