// The main entry for `import`. It re-exports the CommonJS build, so that both module systems share one instance.
export type { Retained, SharedValues, ValueOptions, WaitOptions } from './index.js';
export { cleanup, OnceError, onCleanup, once, retain, sharedValue, withLease, withLock } from './index.js';
