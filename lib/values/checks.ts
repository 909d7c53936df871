// What an attempt at a key records.

import { typeOf } from '../arguments.js';
import type { KeyCall } from '../attempts/call.js';
import { type ErrorText, invalidArgument, warnOnce } from '../errors.js';
import type { Key } from '../run/keys.js';
import type { ProjectId } from '../run/playwright/project.js';
import { damaged } from '../store/errors.js';
import { hash, type Series } from '../store/series.js';
import type { Attempt, Fields } from '../store/store.js';
import { decode } from './codec.js';

export type Form = 'once(key)' | 'once(key, action)' | 'sharedValue' | 'retain';

export interface KeyRecord extends Fields {
  // Written with the claim, and again with the result:
  key: Key;
  form: Form;
  order: number;
  /** Of the Playwright test that made the call. */
  project?: ProjectId;
  persist?: boolean;
  /** Only for a path key. It tells a file's setups apart: a hash of the function's text, or the short form's line. */
  setupId?: string;

  // With a value:
  /** As JSON has it: `valueIn` makes a caller's copy. */
  value?: unknown;
  /** When the value was made, by the wall clock. */
  at: number;
  /** Only for a `persist` value: the checksum of its JSON. */
  sum?: string;

  // With an error:
  error?: ErrorText;

  /** Noted on an attempt that `test.skip` has ended. That is no failure, so the cleanup does not warn of it. */
  skipped?: true;
}

export type Value = Pick<KeyRecord, 'value' | 'at' | 'sum'>;

/** Refuses an attempt that is damaged, or that another function made for the same key. */
export function checkAttempt(attempt: Attempt, { form, setupId }: Pick<KeyRecord, 'form' | 'setupId'>): Attempt {
  const { series, state, record } = attempt;
  if (record.forgotten) return attempt;
  if (typeof record.form !== 'string') throw damaged(series);
  if (record.form !== form) {
    const problem = `This run has used ${series.label} with ${record.form}, so ${form} cannot use it too`;
    throw invalidArgument(`${problem}. Choose another key.`);
  }
  if (state === 'settled' && !('value' in record || record.error)) throw damaged(series);
  if (setupId && record.setupId && record.setupId !== setupId) {
    const problem = `two different setups use ${series.label}, and only the first one runs`;
    warnOnce(`${problem}. Add #name to each key, as in \`\${import.meta.url}#users\`.`);
  }
  return attempt;
}

export function valueIn<T>(series: Series, json: unknown): T {
  try {
    return decode(json) as T;
  } catch {
    throw damaged(series);
  }
}

export async function askValid<T>(valid: (value: T) => unknown, series: Series, json: unknown): Promise<boolean> {
  const verdict = await valid(valueIn(series, json));
  if (typeof verdict !== 'boolean') {
    const effect = verdict ? 'the value counts as valid' : 'the value is made again';
    const fix = 'Return true or false, such as response.ok().';
    warnOnce(`for ${series.label}, \`valid\` returned ${typeOf(verdict)}, so ${effect}. ${fix}`);
  }
  return Boolean(verdict);
}

/** A file has only one path, so its second setup easily gets the first one's key. A plain key is shared on purpose. */
export function identifySetup({ key }: KeyCall, setup: () => unknown): string | undefined {
  return key.isPath ? hash(String(setup)) : undefined;
}
