export type { CleanupContext } from './index.js';
export { onCleanup, withOnce } from './index.js';
