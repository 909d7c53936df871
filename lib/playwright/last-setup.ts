import { lastSetup } from './session.js';

export = lastSetup;
