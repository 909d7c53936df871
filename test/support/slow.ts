// `npm test` leaves out the exhaustive sweeps, the long waits and most doubles. `npm run test:all` has them too.
import { test } from 'node:test';

export const runsAll = Boolean(process.env.ALL_TESTS);
export const slowTest = runsAll ? test : (title) => test(title, { skip: 'slow' });
/** For a test that is run in several ways, of which one is enough while working. */
export const quickIf = (condition) => (condition ? test : slowTest);

/** Declares a test twice. The second time, its labs have no /proc, as on macOS and Windows. */
export const alsoWithoutProc =
  (declare, declareSecond = slowTest) =>
  (title, ...rest) => {
    const body = rest.pop();
    declare(title, ...rest, body);
    declareSecond(`${title}, without /proc`, ...rest, (t) => body(Object.assign(t, { withoutProc: true })));
  };
