// Notices a call that would wait for itself, by tracking what the calls around it hold.
import { AsyncLocalStorage } from 'node:async_hooks';
import { OnceError } from '../errors.js';
import { processWide } from '../installations.js';
import type { Awaitable, Series } from '../store/store.js';

/** A key, lock or item that is held while the user's function runs. */
interface Hold {
  /** The id of its series. It is cleared when the function ends, since a timer that the function set may run later. */
  id?: string;
  outer?: Hold;
}

const holds = processWide('holds', () => ({ chain: new AsyncLocalStorage<Hold>(), count: 0 }));

/** Runs `action`, and lets the calls inside it know that they hold this series. */
export async function whileHolding<R>(series: Series, action: () => Awaitable<R>): Promise<R> {
  const hold: Hold = { id: series.id, outer: holds.chain.getStore() };
  holds.count++;
  try {
    return await holds.chain.run(hold, action);
  } finally {
    hold.id = undefined;
    holds.count--;
    // The tracking slows every promise in the process, so it is switched off while nothing is held.
    if (holds.count === 0) holds.chain.disable();
  }
}

/** `capacity` is how many callers can hold the series at once: for a pool, the number of its items. */
export function refuseDeadlock(series: Series, capacity = 1): void {
  let held = 0;
  for (let hold = holds.chain.getStore(); hold; hold = hold.outer) {
    if (hold.id === series.id) held++;
  }
  if (held < capacity) return;
  const fix = 'Move the inner call outside the outer one, or pass it the value as an argument.';
  throw new OnceError('ERR_ONCE_DEADLOCK', `This call would wait for ${series.label}, which it holds itself. ${fix}`);
}
