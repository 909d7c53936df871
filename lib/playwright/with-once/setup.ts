// The global setup that `withOnce` adds. Playwright needs a file for it.
import { setUp } from './session.js';

export = setUp;
