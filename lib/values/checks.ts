// Checks what a key's attempts hold, and catches the mistakes that would otherwise pass in silence.
import { typeOf } from '../arguments.js';
import { invalidArgument } from '../errors.js';
import { hintOfEdit } from '../run/runner.js';
import { damaged } from '../store/errors.js';
import type { KeyClaim, UsersKey } from '../store/records.js';
import { hash } from '../store/series.js';
import type { Attempt, Series } from '../store/store.js';
import { decode } from './codec.js';

/** Refuses an attempt that is damaged, or that another public function made for the same key. */
export function checkAttempt(attempt: Attempt<'key'>, ours: Pick<KeyClaim, 'form'>): Attempt<'key'> {
  const { series, state, record } = attempt;
  if (!record) return attempt;
  const hasResult = 'value' in record || record.error;
  if (state === 'settled' && !hasResult) throw damaged(series);
  if (record.form !== ours.form) {
    const problem = `This run has used ${series.label} with ${record.form}, so ${ours.form} cannot use it too`;
    throw invalidArgument(`${problem}. Choose another key.`);
  }
  return attempt;
}

/** Call this only when the caller takes another's result, since only then has its own function not run. */
export function refuseOtherSetup(series: Series, ourId: string | undefined, makersId: string | undefined): void {
  if (!ourId || !makersId || ourId === makersId) return;
  const fix = `Add #name to each key, as in \`\${import.meta.url}#users\`.${hintOfEdit('setup')}`;
  throw invalidArgument(`Two different setups use ${series.label}, and only one can run. ${fix}`);
}

/** A file has only one path, so its second setup easily gets the first one's key. A plain key is shared on purpose. */
export function identifySetup(key: UsersKey, setup: () => unknown): string | undefined {
  return key.isPath ? hash(setup) : undefined;
}

/** Returns a new copy of the value each time, so that no caller can change another's. */
export function decodeValue<T>(series: Series, json: unknown): T {
  try {
    return decode(json) as T;
  } catch {
    throw damaged(series);
  }
}

/** Calls the user's `valid`. Its result is never printed, since a response may hold credentials. */
export async function askValid<T>(valid: (value: T) => unknown, series: Series, json: unknown): Promise<boolean> {
  const verdict = await valid(decodeValue(series, json));
  if (Object(verdict) === verdict) {
    const fix = 'Return true or false, such as response.ok().';
    throw invalidArgument(`For ${series.label}, \`valid\` returned ${typeOf(verdict)}, which is always true. ${fix}`);
  }
  return Boolean(verdict);
}
