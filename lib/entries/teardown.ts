import { cleanup } from './index.js';

// Some loaders call the module itself, and some its `default`.
export = Object.assign(cleanup, { default: cleanup });
