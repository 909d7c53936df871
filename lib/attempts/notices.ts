// Tells the user of a long wait, and who causes it.
import { elapsed } from '../clock.js';
import { warn } from '../errors.js';
import type { Attempt } from '../store/store.js';
import type { Call } from './call.js';
import { isOurs, nameOwner } from './claim.js';
import { timeWaited } from './give-up.js';

export const FIRST_NOTICE = 10_000;

const TIP = `
  To wait less, try --shuffle (Playwright 1.64). See "Will my suite get faster?" in the README of worker-once.`;
/** When this process last printed a notice, by the id of the series. */
const noticedAt = new Map<string, number>();

/** A notice is due after 10 s, and then whenever the wait has doubled. One line serves all callers in the process. */
export async function noticeIfDue(call: Call, seen: Attempt[]): Promise<void> {
  const { id, label } = call.series;
  const waited = timeWaited(call);
  const sinceLastNotice = elapsed() - (noticedAt.get(id) ?? 0);
  if (waited < FIRST_NOTICE || sinceLastNotice < waited / 2) return;
  noticedAt.set(id, elapsed());
  // A shuffled run would undo a retained value between tests, and so make it even more often.
  const mayGainByShuffle = seen.some(({ record }) => record && 'form' in record && record.form !== 'retain');
  const holders = await nameHolders(call, seen);
  warn(`has waited ${Math.floor(waited / 1000)} s for ${label}, held by ${holders}${mayGainByShuffle ? TIP : ''}`);
}

/** `seen` are the attempts that the call waits for. */
export async function nameHolders(call: Call, seen: Attempt[]): Promise<string> {
  const holders = call.findHolders ? await call.findHolders().catch(() => []) : seen;
  const owners = holders.map(({ record }) => record);
  const names = owners.map(nameOwner).join(' and ') || 'another caller';
  return owners.some(isOurs) ? `${names}. This worker holds it itself, perhaps in a fixture` : names;
}
