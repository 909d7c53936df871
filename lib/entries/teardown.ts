// Lets a config name the cleanup as `globalTeardown: 'worker-once/teardown'`.
import { cleanup } from './index.js';

// Some test runners call the module itself, and some call its `default`.
export = Object.assign(cleanup, { default: cleanup });
