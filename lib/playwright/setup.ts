import { setUp } from './session.js';

export = setUp;
