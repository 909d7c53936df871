import { finishSetup } from './session.js';

export = finishSetup;
