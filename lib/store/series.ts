// Builds the ids of series. No other file makes an id or takes one apart.

export interface Series {
  /** `<kind>-<hex digits>`: safe as a file name everywhere. */
  id: string;
  /** How messages speak of it. */
  label: string;
}

export const THE_RUN: Series = { id: '', label: 'the run' };

export function hash(text: string): string {
  const { createHash }: typeof import('node:crypto') = require('node:crypto');
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}

type SeriesKind = 'key' | 'users' | 'undo' | 'lock' | 'pool' | 'handler' | 'runnerHandler' | 'receipt';

export function isKind({ id }: Series, ...kinds: SeriesKind[]): boolean {
  return kinds.some((kind) => id.startsWith(`${kind}-`));
}

export function namedSeries(kind: SeriesKind, name: unknown, label: string): Series {
  // As JSON, since UTF-8 would turn all lone surrogates into one character.
  const json = JSON.stringify(name);
  // A short name is spelled out, which spares most processes the loading of node:crypto.
  const digits = Buffer.byteLength(json) <= 40 ? Buffer.from(json).toString('hex') : `0${hash(json)}`;
  return { id: `${kind}-${digits}`, label };
}
