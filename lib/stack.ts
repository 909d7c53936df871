// Reads the call stack, to learn which file of the user's has called the library.
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Location } from '@playwright/test';
import { errorToText } from './errors.js';

export const NOT_THE_USERS = /\bnode:|\[native|node_modules/;

/**
 * Captures the stack now. The returned function finds the lines that led to the call of the library, innermost first,
 * which is slow and seldom needed.
 */
export function captureCallers(): () => Location[] {
  const trace: { stack?: string } = {};
  withErrorSettings({ stackTraceLimit: 30 }, () => Error.captureStackTrace(trace));
  // We read the stack's text, since only there has Playwright applied the source maps.
  return () => fromCallerOn(trace.stack?.split('\n').flatMap(parseFrame) ?? [], ({ file }) => file);
}

/** The lines of an error's stack that point at the user's own code. */
export function usersFrames(error: unknown): string[] {
  const frames = errorToText(error).stack?.match(/^ +at .*:\d+\)?$/gm) ?? [];
  return frames.filter((frame) => !NOT_THE_USERS.test(frame) && !frame.includes(__dirname + path.sep));
}

/** A frame is `at name (file:1:2)` or `at file:1:2`. */
function parseFrame(text: string): Location | [] {
  const pattern = text.endsWith(')') ? /^ +at .*? \((.+):(\d+):(\d+)\)$/ : /^ +at (?:async )?(.+):(\d+):(\d+)$/;
  const [, name, line, column] = pattern.exec(text) ?? [];
  if (!name) return [];
  return { file: name.startsWith('file:') ? fileURLToPath(name) : name, line: Number(line), column: Number(column) };
}

/** All frames that led to the call of the library, innermost first, as the compiled code has them. */
export function callSites(): NodeJS.CallSite[] {
  const trace: { stack?: NodeJS.CallSite[] } = {};
  const sites = withErrorSettings({ stackTraceLimit: Infinity, prepareStackTrace: (_, all) => all }, () => {
    Error.captureStackTrace(trace);
    return trace.stack ?? [];
  });
  return fromCallerOn(sites.filter(fileOf), fileOf);
}

/** The user's code may have changed these settings, and what we find must be the same in every worker. */
function withErrorSettings<R>(settings: Partial<ErrorConstructor>, action: () => R): R {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Object.assign(Error, settings);
    return action();
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/**
 * Drops the library's own frames, of which the first is in this file. We go by their folder and not by the public
 * function, since under Bun a function that ends in a call has no frame.
 */
function fromCallerOn<Frame>(frames: Frame[], fileOfFrame: (frame: Frame) => string): Frame[] {
  const files = frames.map(fileOfFrame);
  const library = path.dirname(files[0] ?? '') + path.sep;
  const caller = files.findIndex((file) => !file.startsWith(library));
  return caller === -1 ? [] : frames.slice(caller);
}

export function fileOf(site: NodeJS.CallSite | undefined): string {
  return site?.getFileName() ?? '';
}
