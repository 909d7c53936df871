import { beginSession } from './session.js';

export = beginSession;
