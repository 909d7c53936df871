import { firstTeardown } from './session.js';

export = firstTeardown;
