// Notices a call that would wait for itself, by tracking what the calls around it hold.

import { AsyncLocalStorage } from 'node:async_hooks';
import { OnceError } from '../api.js';
import { processWide } from '../copies.js';
import type { Series } from '../store/series.js';

interface Hold {
  /** Cleared at the end, since a timer that the action started may outlive it. */
  id?: string;
  outer?: Hold;
}

const holds = processWide('holds', () => ({ chain: new AsyncLocalStorage<Hold>(), count: 0 }));

export async function whileHolding<R>(series: Series, action: () => R | Promise<R>): Promise<R> {
  const hold: Hold = { id: series.id, outer: holds.chain.getStore() };
  holds.count++;
  try {
    return await holds.chain.run(hold, action);
  } finally {
    hold.id = undefined;
    // Tracking slows every promise in the process.
    if (--holds.count === 0) holds.chain.disable();
  }
}

export function refuseDeadlock(series: Series, capacity = 1): void {
  let held = 0;
  for (let hold = holds.chain.getStore(); hold; hold = hold.outer) if (hold.id === series.id) held++;
  if (held < capacity) return;
  const fix = 'Move the inner call outside the outer one, or pass it the value as an argument.';
  throw new OnceError('ERR_ONCE_DEADLOCK', `This call would wait for ${series.label}, which it holds itself. ${fix}`);
}
