export type { ValueOptions, WaitOptions } from './arguments.js';
export { cleanup } from './cleanup/end.js';
export { onCleanup } from './cleanup/handlers.js';
export { OnceError } from './errors.js';
export { withLease } from './locks/lease.js';
export { withLock } from './locks/lock.js';
export { once, type SharedValues, sharedValue } from './values/shared-value.js';
