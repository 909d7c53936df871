// Claiming an attempt.

import { processWide } from '../copies.js';
import { debug } from '../errors.js';
import { workerName } from '../run/runner.js';
import type { Claim, Fields, Series, Store } from '../store/store.js';

/** Pids repeat on other machines. */
const processId = processWide('id', () => Math.random().toString(36).slice(2));

/** Who we are, as every record tells it. */
export function signature(): Fields {
  return { pid: process.pid, worker: workerName(), processId };
}

export function isOurs(record: Fields): boolean {
  return record.processId === processId;
}

export function nameOwner({ pid, worker }: Fields): string {
  return worker === undefined ? `pid ${pid}` : `pid ${pid} (worker ${worker})`;
}

/** For each store, the attempts that this process has open, and who waits for each. They need no watch. */
const ownAttempts = new WeakMap<Store, Map<string, () => void>>();

/** If the attempt is open in this process, calls `wake` when it ends, and returns true. */
export function onOwnEnd(store: Store, series: Series, number: number, wake: () => void): boolean {
  const own = ownAttempts.get(store);
  const name = `${series.id}.${number}`;
  return Boolean(own?.has(name) && own.set(name, wake));
}

/** Returns the function to call when the attempt has ended. */
function noteOwn(store: Store, series: Series, number: number): () => void {
  const own = ownAttempts.get(store) ?? new Map();
  const name = `${series.id}.${number}`;
  ownAttempts.set(
    store,
    own.set(name, () => {}),
  );
  return () => {
    own.get(name)?.();
    own.delete(name);
  };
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
  const ended = noteOwn(store, series, claimed.number);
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
