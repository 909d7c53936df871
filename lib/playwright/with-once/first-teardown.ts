// The global teardown that `withOnce` adds. Playwright needs a file for it.
import { firstTeardown } from './session.js';

export = firstTeardown;
