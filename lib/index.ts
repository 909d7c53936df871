export type { ValueOptions, WaitOptions } from './arguments.js';
export { cleanup } from './cleanup.js';
export { OnceError } from './errors.js';
export { onCleanup } from './handlers.js';
export { withLease, withLock } from './lock.js';
export { once, type SharedValues, sharedValue } from './shared-value.js';
