// `npm test` leaves out the exhaustive sweeps, the long waits and most doubles. `npm run test:all` has them too.
import { test } from 'node:test';

export const runsAll = Boolean(process.env.ALL_TESTS);
export const slowTest = runsAll ? test : () => {};
/** For a test that is run in several ways, of which one is enough while working. */
export const quickIf = (condition) => (condition ? test : slowTest);
