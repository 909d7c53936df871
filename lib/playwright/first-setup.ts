import { firstSetup } from './session.js';

export = firstSetup;
