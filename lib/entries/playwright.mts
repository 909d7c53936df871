export type { CleanupContext } from './playwright.js';
export { onCleanup, withOnce } from './playwright.js';
