// What a store says when it cannot do its work.
import { OnceError } from '../api.js';
import { warnOnce } from '../errors.js';
import type { Series } from './series.js';

export function storeError(series: Series, problem: string, options?: { cause: unknown }): OnceError {
  return new OnceError('ERR_ONCE_STORE', `Cannot use ${series.label}: ${problem}`, options);
}

export class Removed extends OnceError {
  constructor(series: Series) {
    const fix = 'Call cleanup() only when the workers are done, and let nothing else clear the store.';
    super('ERR_ONCE_STORE', `Cannot use ${series.label}: its run was removed during the call. ${fix}`);
  }
}

export function damaged(series: Series): OnceError {
  const fix = 'Start a new run, and let nothing else write to its folder or its Redis keys.';
  return storeError(series, `its record (${series.id}) is damaged. ${fix}`);
}

export function warnForgotten({ id }: Series): void {
  const problem = `an old record (${id}) was deleted from the temp folder, and is forgotten`;
  warnOnce(`${problem}. If it held a value, no handler gets that value.`);
}
