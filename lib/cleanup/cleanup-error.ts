// Builds the one error with which a cleanup fails, for a tester who sees only what Playwright prints of it.
import { errorToText, OnceError } from '../errors.js';
import { usersFrames } from '../stack.js';
import type { Problem } from './read-run.js';

const TEST_HINT = 'Handlers run outside tests: no test.step, test.info or test.setTimeout. An afterAll can do this.';

export function cleanupError(problems: Problem[]): OnceError {
  let message = ['The cleanup could not undo everything:', ...new Set(problems.map(describeProblem))].join('\n- ');
  // The hint goes by the text, since an error may come from a child process. If Playwright rewords its own, it is lost.
  if (/test\.\w+\(\) can only be called/.test(message)) message += `\n${TEST_HINT}`;
  const errors = problems.map(({ error }) => error);
  const cause = new AggregateError(errors, `${errors.length} in all, kept in cause.errors`);
  const error = new OnceError('ERR_ONCE_CLEANUP', message, { cause });
  // Playwright prints the code at a stack's first frame, so that must be the user's line. Our frames would only hide it.
  error.stack = [String(error), ...new Set(problems.flatMap(framesOf))].join('\n');
  cause.stack = String(cause);
  return error;
}

export function describeProblem({ label, error }: Problem): string {
  return (label ? `${label}: ` : '') + errorToText(error).message;
}

/** An error may have no line of the user's, as when a handler returns its request. The handler's own line then serves. */
function framesOf({ error, frame }: Problem): string[] {
  const frames = usersFrames(error);
  return frames.length > 0 || !frame ? frames : [frame];
}
