// The one primitive. A series is a list of attempts, numbered from 0 without gaps. An attempt is claimed atomically
// together with its owner, and ends once. Taking over, retrying and refreshing all claim the next number. Deleting a
// stale claim instead would be wrong: two processes see it stale, and the second deletes the first one's new claim.
import type { Kind, Records, Stored } from './records.js';

export type Awaitable<T> = T | Promise<T>;

export interface Series<K extends Kind = Kind> {
  kind: K;
  /** The kind, the digits and perhaps numbers, joined by dashes. It is safe as a file name everywhere. */
  id: string;
  /** The name in hex digits. All series that belong to one key or pool have the same. */
  digits: string;
  /** How messages speak of the series. */
  label: string;
}

export interface Attempt<K extends Kind = Kind> {
  series: Series<K>;
  number: number;
  /** Open while its owner lives and works. Abandoned when the owner died or let go, without a result. */
  state: 'open' | 'settled' | 'abandoned';
  /** It is missing only if the system has deleted it from the temp folder. The attempt then counts as abandoned. */
  record?: Stored<K>;
}

/** An open attempt, in the hands of its owner. Both ways to end it can add fields to its record. */
export interface Claim<K extends Kind = Kind> {
  number: number;
  /** Ends the attempt with a result. It throws if the claim has been lost. */
  settle(result?: Partial<Records[K]>): Awaitable<void>;
  /** Ends the attempt as a death would. It never throws, so that nobody is left waiting for a living process. */
  abandon(additions?: Partial<Records[K]>): Awaitable<void>;
}

/** The number that a claim asks for. A claim on `'next'` always succeeds, in order of arrival. */
export type Wanted = number | 'next';

/** There is one on files and one on Redis. Their failures are `ERR_ONCE_STORE`. */
export interface Store {
  count(series: Series): Awaitable<number>;
  /** Returns nothing if another caller was faster. */
  claim<K extends Kind>(series: Series<K>, wanted: Wanted, record: Stored<K>): Awaitable<Claim<K> | undefined>;
  /** Throws `Removed` if there is no such attempt. */
  read<K extends Kind>(series: Series<K>, number: number): Awaitable<Attempt<K>>;
  /** Calls `hint` when the attempt may have ended, but may also stay silent. Returns a function that stops it. */
  watch(attempt: Attempt, hint: () => void): () => void;
  /** Whether hints are known to come without delay, so that a waiter can afford to sleep longer. */
  hintsArePrompt(): boolean;
  /** A number that grows with time, for all who share the store. */
  order(series: Series): Awaitable<number>;
  list(): Awaitable<Series[]>;
  removeSeries(some: Series[]): Awaitable<unknown>;
  removeAll(): Awaitable<void>;
}

/** The stores of one run. */
export interface Run {
  store: Store;
  /** Only a named run has a roster. It holds its runners, its finished shards, and the cleanup lock. */
  roster?: Store;
  /** Whether the connection to Redis is gone. The next call then makes another, as a new owner. */
  isLost?(): boolean;
}

export async function latestOf<K extends Kind>(store: Store, series: Series<K>): Promise<Attempt<K> | undefined> {
  const count = await store.count(series);
  return count > 0 ? store.read(series, count - 1) : undefined;
}

export function numberAfter(latest: Attempt | undefined): number {
  return latest ? latest.number + 1 : 0;
}
