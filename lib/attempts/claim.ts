// Claiming an attempt.

import { processWide } from '../copies.js';
import { debug } from '../errors.js';
import { workerName } from '../run/runner.js';
import type { Series } from '../store/series.js';
import type { Awaitable, Claim, Fields, Store, Wanted } from '../store/store.js';

/** Pids repeat on other machines. */
const processId = processWide('id', () => Math.random().toString(36).slice(2));

/** Who we are, as every record tells it. */
function signature(): Fields {
  return { pid: process.pid, worker: workerName(), processId };
}

export function isOurs(record: Fields): boolean {
  return record.processId === processId;
}

export function nameOwner({ pid, worker }: Fields): string {
  return worker === undefined ? `pid ${pid}` : `pid ${pid} (worker ${worker})`;
}

/** Claims an attempt that will be ended. A result is added to its fields. If it cannot be settled, it is abandoned. */
export async function claim(store: Store, series: Series, number: Wanted, fields?: Fields): Promise<Claim | undefined> {
  const signed = { ...signature(), ...fields };
  const claimed = await store.claim(series, number, signed);
  if (!claimed) return undefined;
  debug('claimed %s, attempt %d', series.label, claimed.number);
  return {
    ...claimed,
    settle: (result) => orAbandon(claimed, () => claimed.settle(result && { ...signed, ...result })),
  };
}

/** Lets go of the claim if `action` throws, so that nobody is left waiting for it. */
export async function orAbandon<R>(claimed: Claim, action: () => Awaitable<R>): Promise<R> {
  try {
    return await action();
  } catch (error) {
    await claimed.abandon();
    throw error;
  }
}

/** Claims a series that nobody waits for, and tells whether we were the first. */
export async function claimFirst(store: Store, series: Series, fields?: Fields): Promise<boolean> {
  return Boolean(await store.claim(series, 0, { ...signature(), ...fields }));
}
