// Builds errors and prints warnings. Nothing that goes through here may hold a shared value or a password.
import { OnceError } from './api.js';

export { OnceError };

export function invalidArgument(message: string): OnceError {
  return new OnceError('ERR_ONCE_INVALID_ARGUMENT', message);
}

/** What another process can be told about a thrown value, which need not be an Error. */
export interface ErrorText {
  message: string;
  stack?: string;
}

/**
 * Matches the part of an error in which Playwright lists a failed request's headers. In a stack, it ends where the
 * frames begin.
 */
const CALL_LOG = /\s*Call log:.*?(?=\n {4}at |$)/gs;

/** Hides the `user:password` of each URL, also where a RegExp has escaped the slashes before it. */
export function hidePasswords(text: string): string {
  return text.replace(/(?<=:\\?\/\\?\/)[^/\n]*@/g, '***@');
}

/** The result is stored and printed, so it leaves out Playwright's call log, which may hold credentials. */
export function errorToText(thrown: unknown): ErrorText {
  try {
    const { message, stack } = Object(thrown);
    const clean = (text: unknown): string => hidePasswords(String(text).replace(CALL_LOG, ''));
    return { message: clean(message ?? thrown), stack: typeof stack === 'string' ? clean(stack) : undefined };
  } catch {
    return { message: 'a value that has no text' };
  }
}

export function errorFromText({ message, stack }: ErrorText): Error {
  return Object.assign(new Error(message), { stack: stack ?? message });
}

export function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? '';
}

export function warn(message: string): void {
  process.stderr.write(`worker-once: ${message}\n`);
}

const said = new Set<string>();

export function warnOnce(message: string): void {
  if (!said.has(message)) warn(message);
  said.add(message);
}

/** Logs a step under NODE_DEBUG=worker-once. */
export const debug: (format: string, ...parts: unknown[]) => void = process.env.NODE_DEBUG
  ? require('node:util').debuglog('worker-once')
  : () => {};
