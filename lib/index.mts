// A thin entry over the CommonJS build, so that both module systems share one instance.
export type { SharedValues, ValueOptions, WaitOptions } from './index.js';
export { cleanup, OnceError, onCleanup, once, sharedValue, withLease, withLock } from './index.js';
