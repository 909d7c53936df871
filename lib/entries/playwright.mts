// The Playwright entry for `import`. It re-exports the CommonJS build, so that both module systems share one instance.
export type { CleanupContext } from './playwright.js';
export { beforeAllOnce, onCleanup, withOnce } from './playwright.js';
