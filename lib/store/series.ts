// Builds the ids of series. No other file makes an id or takes one apart.
import type { Kind } from './records.js';
import type { Series } from './store.js';

/** Stands in for a series in a message about the store as a whole. */
export const THE_RUN = { id: '', label: 'the run' };

export function namedSeries<K extends Kind>(kind: K, name: unknown, label: string): Series<K> {
  // The name goes through JSON, since UTF-8 would turn all lone surrogates into one character.
  const json = JSON.stringify(name);
  // A short name is spelled out, which spares most processes the loading of node:crypto.
  const digits = Buffer.byteLength(json) <= 40 ? Buffer.from(json).toString('hex') : `0${hash(json)}`;
  return { kind, id: `${kind}-${digits}`, digits, label };
}

/** Another series of the same key or pool. `number` chooses one of its values or items. */
export function relatedSeries<K extends Kind>({ digits, label }: Series, kind: K, number?: number): Series<K> {
  const id = number === undefined ? `${kind}-${digits}` : `${kind}-${digits}-${number}`;
  return { kind, id, digits, label };
}

/** A series that belongs to the run itself, and so has no name. */
export function runSeries<K extends Kind>(kind: K, label: string, numbers: number[] = []): Series<K> {
  return { kind, id: [kind, ...numbers].join('-'), digits: '', label };
}

/** The series behind an id that a store has listed. */
export function parseId(id: string): Series {
  const [kind, digits = ''] = id.split('-');
  return { kind: kind as Kind, id, digits, label: THE_RUN.label };
}

export function ofKind<K extends Kind>(all: Series[], kind: K): Series<K>[] {
  return all.filter((series): series is Series<K> => series.kind === kind);
}

/** How both stores name an attempt. */
export function attemptId(series: Series, number: number): string {
  return `${series.id}.${number}`;
}

/** The reverse of `attemptId`. Returns nothing for any other text, such as the name of a draft. */
export function parseAttemptId(text: string): { seriesId: string; number: number } | undefined {
  const [, seriesId, number] = /^([\w-]+)\.(\d+)$/.exec(text) ?? [];
  return seriesId ? { seriesId, number: Number(number) } : undefined;
}

/** Checkouts on two systems may differ in the line ends of a function's text, so those do not count. */
export function hash(text: string | CallableFunction): string {
  const { createHash }: typeof import('node:crypto') = require('node:crypto');
  return createHash('sha256').update(String(text).replaceAll('\r', '')).digest('hex').slice(0, 32);
}
