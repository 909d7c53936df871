// A thin entry over the CommonJS build, so that both module systems share one instance.
export type { Retained, SharedValues, ValueOptions, WaitOptions } from './index.js';
export { cleanup, OnceError, onCleanup, once, retain, sharedValue, withLease, withLock } from './index.js';
