// Tells the user of a long wait, and who causes it.

import { elapsed } from '../clock.js';
import { warn } from '../errors.js';
import { isKind } from '../store/series.js';
import type { Attempt } from '../store/store.js';
import type { Call } from './call.js';
import { isOurs, nameOwner } from './claim.js';

export const FIRST_NOTICE = 10_000;

const TIP = '\n  To wait less, see "Will my suite get faster?" in the README of worker-once.';

const noticedAt = new Map<string, number>();

/** After 10 s, and then whenever the wait has doubled. One line serves all callers in the process. */
export async function noticeIfDue(call: Call, waited: number, seen: Attempt[]): Promise<void> {
  const { id, label } = call.series;
  if (waited < FIRST_NOTICE || elapsed() - (noticedAt.get(id) ?? 0) < waited / 2) return;
  noticedAt.set(id, elapsed());
  const tip = seen.some(({ series }) => isKind(series, 'key')) ? TIP : '';
  warn(`has waited ${Math.floor(waited / 1000)} s for ${label}, held by ${await nameHolders(call, seen)}${tip}`);
}

export async function nameHolders(call: Call, seen: Attempt[]): Promise<string> {
  const holders = ((await call.holders?.().catch(() => [])) ?? seen).map(({ record }) => record);
  const names = holders.map(nameOwner).join(' and ') || 'another caller';
  return holders.some(isOurs) ? `${names}. This worker holds it itself, perhaps in a fixture` : names;
}
