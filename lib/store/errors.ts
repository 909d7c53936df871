// What a store says when it cannot do its work.
import { OnceError } from '../errors.js';
import type { Series } from './store.js';

/** A series, or `THE_RUN`. */
export type Subject = Pick<Series, 'id' | 'label'>;

export function storeError({ label }: Subject, problem: string, options?: { cause: unknown }): OnceError {
  return new OnceError('ERR_ONCE_STORE', `Cannot use ${label}: ${problem}`, options);
}

/** It has a class of its own, since some callers expect a cleanup to remove the run under them. */
export class Removed extends OnceError {
  constructor({ label }: Subject) {
    const fix = 'Call cleanup() only when the workers are done, and let nothing else clear the store.';
    super('ERR_ONCE_STORE', `Cannot use ${label}: its run was removed during the call. ${fix}`);
  }
}

export function damaged(subject: Subject): OnceError {
  const fix = 'Start a new run, and let nothing else write to its folder or its Redis keys.';
  return storeError(subject, `its record (${subject.id}) is damaged. ${fix}`);
}
