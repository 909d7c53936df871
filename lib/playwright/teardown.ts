import { cleanup } from '../cleanup.js';

// Some loaders call the module itself, and some its `default`.
export = Object.assign(cleanup, { default: cleanup });
