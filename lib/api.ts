// The public types and the error class. Users' compilers read this file, so it imports none of our inner types.

export interface WaitOptions {
  /** How long to wait for others, in milliseconds. By default there is no limit; 0 does not wait. */
  timeout?: number;
  /** Ends the waiting, never a function that is running. The call rejects with the signal's reason. */
  signal?: AbortSignal;
}

export interface ValueOptions<T> extends WaitOptions {
  /** Checks a value that was already there. If it returns false, the value is made again, once. An object is an error. */
  valid?: (value: T) => boolean | Promise<boolean>;
  /** The greatest age of the value, in milliseconds. */
  ttl?: number;
  /** Also keeps the value on this machine, for later runs. Cleanup handlers never get it. */
  persist?: boolean;
}

/** One use of a value from `retain`. */
export interface Retained<T> {
  value: T;
  /**
   * Ends this use. If no living user is left, it calls `undo`, forgets the value and resolves to true. Otherwise it
   * resolves to false, as does a second call. If `undo` throws, so does this, and the value is left to `onCleanup`.
   */
  release(undo: (value: T) => unknown): Promise<boolean>;
}

/** Augment this to give keys a type: `declare module 'worker-once' { interface SharedValues { userId: string } }` */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be augmented
export interface SharedValues {}

declare const other: unique symbol;
/**
 * These three types give a key in `SharedValues` its declared type, and leave any other key's type to be inferred. Such
 * another key does not fit `AnyKey`, so TypeScript falls back to all of `AnyKey`, and `ValueOf` sees `other` in it.
 */
export type AnyKey = keyof SharedValues | typeof other;
export type KeyArgument<K> = Exclude<K, symbol> | (string & {});
export type ValueOf<K, T> = typeof other extends K ? T : SharedValues[K & keyof SharedValues];

/** An error of this library. Its message says which key failed, why, and how to fix it; `code` tells its kind. */
export class OnceError extends Error {
  override name = 'OnceError';
  readonly code: string;

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
