// `npm test` leaves out the exhaustive sweeps, the long waits and most doubles. `npm run test:all` has them too.
import { test } from 'node:test';

export const runsAll = Boolean(process.env.ALL_TESTS);
export const slowTest = runsAll ? test : (title) => test(title, { skip: 'slow' });
/** For a test that is run in several ways, of which one is enough while working. */
export const quickIf = (condition) => (condition ? test : slowTest);

/** Declares a test twice. The second time it is slow, and its labs have this `trait`. */
const alsoWith =
  (trait, ending) =>
  (declare, declareSecond = slowTest) =>
  (title, ...rest) => {
    const body = rest.pop();
    declare(title, ...rest, body);
    declareSecond(`${title}, ${ending}`, ...rest, (t) => body(Object.assign(t, trait)));
  };

/** macOS and Windows have no /proc. That matters where a process must find its runner or its config without a note. */
export const alsoWithoutProc = alsoWith({ withoutProc: true }, 'without /proc');
/** The module type matters where the library reads the user's stack, or loads a file of the user's. */
export const alsoAsCommonJs = alsoWith({ moduleType: 'commonjs' }, 'as CommonJS');
