// Gathers what a cleanup has to tell the user, and builds the one error with which it fails.
import { errorToText, OnceError, warn } from '../errors.js';
import { usersFrames } from '../stack.js';

export interface Problem {
  error: unknown;
  /** Names the call of the handler that has failed. An error of the store names its own subject. */
  label?: string;
  /** The frame that has declared that handler. */
  frame?: string;
}

const TEST_HINT = 'Handlers run outside tests: no test.step, test.info or test.setTimeout. An afterAll can do this.';

/** All is told at the end, since the cleanup may find one thing in several rounds. */
export class Findings {
  readonly warnings = new Set<string>();
  readonly problems = new Map<string, Problem>();

  /** A problem that has no `id` counts once for its text. */
  add(problem: Problem, id = describeProblem(problem)): void {
    this.problems.set(id, problem);
  }

  fail(message: string): void {
    this.add({ error: new Error(message) });
  }

  /** Prints the warnings, and throws if there is a problem. A tester sees only what Playwright prints of that error. */
  tell(): void {
    this.warnings.forEach(warn);
    const problems = [...this.problems.values()];
    if (problems.length === 0) return;
    let message = ['The cleanup has failed:', ...problems.map(describeProblem)].join('\n- ');
    // The hint goes by the text, since an error may come from a child process. If Playwright rewords its own, it is lost.
    if (/test\.\w+\(\) can only be called/.test(message)) message += `\n${TEST_HINT}`;
    const errors = problems.map(({ error }) => error);
    const cause = new AggregateError(errors, `${errors.length} in all, kept in cause.errors`);
    const error = new OnceError('ERR_ONCE_CLEANUP', message, { cause });
    // Playwright prints the code at a stack's first frame, so that must be the user's line. Our frames would only hide it.
    error.stack = [String(error), ...new Set(problems.flatMap(framesOf))].join('\n');
    cause.stack = String(cause);
    throw error;
  }
}

export function describeProblem({ label, error }: Problem): string {
  return (label ? `${label}: ` : '') + errorToText(error).message;
}

/** An error may have no line of the user's, as when a handler returns its request. The handler's own line then serves. */
function framesOf({ error, frame }: Problem): string[] {
  const frames = usersFrames(error);
  return frames.length > 0 || !frame ? frames : [frame];
}
