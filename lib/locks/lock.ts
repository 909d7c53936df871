// A lock is a series read as a queue: each attempt is a ticket, settled when its turn is over.

import type { WaitOptions } from '../api.js';
import { checkFunction, checkOptions } from '../arguments.js';
import { beginCall, type Call, refuseDeadlock, refuseIfTestIsOver, whileHolding } from '../attempts/call.js';
import { claim } from '../attempts/claim.js';
import { waitFor } from '../attempts/wait.js';
import { currentRun } from '../run/current-run.js';
import { quote, toKey } from '../run/keys.js';
import { type Attempt, type Claim, type Series, type Store, seriesOf } from '../store/store.js';

export async function withLock<R>(key: string, action: () => R | Promise<R>, options: WaitOptions = {}): Promise<R> {
  const call = checkCall('lock', key, action, options);
  refuseDeadlock(call.series);
  return holdWhile(await takeTurn(currentRun().store, call), call, action);
}

export function checkCall(kind: 'lock' | 'pool', name: string, action: unknown, options: WaitOptions): Call {
  const key = toKey(name);
  const series = seriesOf(kind, [key.name, key.isPath], `the ${kind} ${quote(key)}`);
  checkFunction(series.label, 'action', action);
  checkOptions(series.label, options);
  return beginCall(series, options);
}

/** Resolves with a ticket when all earlier ones have ended. */
export async function takeTurn(store: Store, call: Call): Promise<Claim> {
  const { series } = call;
  const ticket = await claim(store, series, 'next');
  call.holders ??= async () => (await openTickets(store, series)).slice(0, 1);
  try {
    for (let number = ticket.number - 1; number >= 0; number--) {
      let ahead = await store.read(series, number);
      if (ahead.state === 'open') ahead = await waitFor(store, [ahead], call);
      // A settled ticket had its turn, so all before it have ended. Behind an abandoned one, the holder may remain.
      if (ahead.state === 'settled') break;
    }
  } catch (error) {
    await ticket.abandon();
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

/** Their records, oldest first: the holder, and then those who wait. With `most`, only the latest ones. */
export async function openTickets(store: Store, series: Series, most = Infinity): Promise<Attempt[]> {
  const records: Attempt[] = [];
  for (let number = (await store.count(series)) - 1; number >= 0; number--) {
    const ticket = await store.read(series, number);
    if (ticket.state === 'settled') break;
    if (ticket.state === 'open' && records.unshift(ticket) === most) break;
  }
  return records;
}
