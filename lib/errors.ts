import { OnceError } from './api.js';

export { OnceError };

export function invalidArgument(message: string): OnceError {
  return new OnceError('ERR_ONCE_INVALID_ARGUMENT', message);
}

/** What another process can be told about a thrown value, which need not be an Error. */
export interface Failure {
  message: string;
  stack?: string;
}

export function toFailure(thrown: unknown): Failure {
  try {
    const { message, stack } = Object(thrown);
    return { message: String(message ?? thrown), stack: typeof stack === 'string' ? stack : undefined };
  } catch {
    return { message: 'a value that has no text' };
  }
}

export function fromFailure({ message, stack }: Failure): Error {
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

export const debug: (format: string, ...parts: unknown[]) => void = process.env.NODE_DEBUG
  ? require('node:util').debuglog('worker-once')
  : () => {};
