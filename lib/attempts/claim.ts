// Claims attempts in the name of this process, and makes sure that a claim does not stay open after an error.
import { uniqueStamp } from '../clock.js';
import { debug } from '../errors.js';
import { PROTOCOL, processWide } from '../installations.js';
import { workerName } from '../run/runner.js';
import type { Kind, Owner, Records, Ticket } from '../store/records.js';
import type { Awaitable, Claim, Series, Store, Wanted } from '../store/store.js';

export const processId = processWide('id', uniqueStamp);

export function isOurs(owner: Owner | undefined): boolean {
  return owner?.processId === processId;
}

export function nameOwner(owner: Owner | undefined): string {
  if (!owner) return 'an unknown process';
  return owner.worker === undefined ? `pid ${owner.pid}` : `pid ${owner.pid} (worker ${owner.worker})`;
}

/** Returns nothing if another caller was faster. If others can wait for the attempt, the winner must end it. */
export async function claim<K extends Kind>(
  store: Store,
  series: Series<K>,
  wanted: Wanted,
  fields: Records[K],
): Promise<Claim<K> | undefined> {
  const owner = { protocol: PROTOCOL, pid: process.pid, worker: workerName(), processId };
  const claimed = await store.claim(series, wanted, { ...owner, ...fields });
  if (!claimed) return undefined;
  debug('claimed %s, attempt %d', series.label, claimed.number);
  return { ...claimed, settle: (result) => abandonOnError(claimed, () => claimed.settle(result)) };
}

/** Claims the next number, whichever that is. Nobody can be faster, since each caller gets a number of its own. */
export function claimNext<K extends Kind>(store: Store, series: Series<K>, fields: Records[K]): Promise<Claim<K>> {
  return claim(store, series, 'next', fields) as Promise<Claim<K>>;
}

type Abandonable = Pick<Claim, 'abandon'>;

/** Lets go of the claim if `action` throws, so that nobody is left waiting for a living process. */
export async function abandonOnError<R>(claimed: Abandonable, action: () => Awaitable<R>, note?: Ticket): Promise<R> {
  try {
    return await action();
  } catch (error) {
    await claimed.abandon(note);
    throw error;
  }
}
