// The teardown entry for `import`.
export { cleanup as default } from './index.js';
