export type { ValueOptions, WaitOptions } from './arguments.js';
export { cleanup } from './cleanup.js';
export { OnceError } from './errors.js';
export { onCleanup } from './handlers.js';
export { withLock } from './lock.js';
export { withLease } from './pool.js';
export { once, type SharedValues, sharedValue } from './shared-value.js';
