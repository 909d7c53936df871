import { cleanup } from '../cleanup/end.js';

// Some loaders call the module itself, and some its `default`.
export = Object.assign(cleanup, { default: cleanup });
