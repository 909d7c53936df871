// The one primitive. A series is a list of attempts, numbered from 0 without gaps. An attempt is claimed atomically
// together with its owner, and ends once. Taking over, retrying and refreshing all claim the next number. Deleting a
// stale claim instead would be wrong: two processes see it stale, and the second deletes the first one's new claim.
import type { Series } from './series.js';

export type Fields = Record<string, unknown>;

export interface Attempt {
  series: Series;
  number: number;
  /** Open while its owner lives and works. Abandoned when the owner died or let go, without a result. */
  state: 'open' | 'settled' | 'abandoned';
  /** The result, if it has one, and otherwise the claim. */
  record: Fields;
}

/** An open attempt, in the hands of its owner. */
export interface Claim {
  number: number;
  /** Ends the attempt with a result, or else with its claim as one. Refused once the claim is lost. */
  settle(result?: Fields): Awaitable<void>;
  /**
   * Ends the attempt as a death would, and adds `note` to its record if it can. Never fails, so that nobody is left
   * waiting for a living process.
   */
  abandon(note?: Fields): Awaitable<void>;
}

/**
 * A claim on `'next'` always succeeds, in order of arrival. So does one on `'next unless undo'`, except while the
 * latest attempt is an open undo of `retain`: nothing may come behind that, since callers look only at the latest.
 */
export type Wanted = number | 'next' | 'next unless undo';

/** Failures are `ERR_ONCE_STORE`. */
export interface Store {
  count(series: Series): Awaitable<number>;
  /** Returns nothing if the number is taken. */
  claim(series: Series, number: Wanted, fields: Fields): Awaitable<Claim | undefined>;
  /** Throws `Removed` if there is no such attempt. One that the system has deleted is abandoned, and `forgotten`. */
  read(series: Series, number: number): Awaitable<Attempt>;
  /** Hints that an attempt may have ended since its next read. It may stay silent. Returns a function that stops it. */
  watch(attempt: Attempt, hint: () => void): () => void;
  /** Whether hints are known to come without delay, so that a waiter can afford to sleep longer. */
  hintsArePrompt(): boolean;
  /** A number that grows with time, for all who share the store. */
  order(series: Series): Awaitable<number>;
  list(): Awaitable<Series[]>;
  /** Removes these series, or everything at a stroke. */
  remove(only?: Series[]): Awaitable<void>;
}

export type Awaitable<T> = T | Promise<T>;

export async function latestOf(store: Store, series: Series): Promise<Attempt | undefined> {
  const count = await store.count(series);
  return count > 0 ? store.read(series, count - 1) : undefined;
}

export function numberAfter(latest?: Attempt): number {
  return latest ? latest.number + 1 : 0;
}

export function nameAttempt({ series, number }: Attempt): string {
  return `${series.id}.${number}`;
}

export function parseRecord(json: string): Fields | undefined {
  try {
    const record = JSON.parse(json);
    return typeof record?.pid === 'number' ? record : undefined;
  } catch {
    return undefined; // The parser's message would quote the value.
  }
}
