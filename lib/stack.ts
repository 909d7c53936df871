// Reads the call stack, to learn which file of the user's has called the library.
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export interface SourceLocation {
  file: string;
  line: number;
  column: number;
}

/** Captures the stack now. The returned function finds the user's line in it, which is slow and seldom needed. */
export function captureCaller(): () => SourceLocation | undefined {
  const trace: { stack?: string } = {};
  Error.captureStackTrace(trace);
  return () => {
    // We read the stack's text, since only there has Playwright applied the source maps.
    const [thisFunction, ...callers] = (trace.stack ?? '').split('\n').flatMap((text) => parseFrame(text) ?? []);
    const library = path.dirname(thisFunction?.file ?? '') + path.sep;
    return callers.find(({ file }) => !file.startsWith(library));
  };
}

/** A frame is `at name (file:1:2)` or `at file:1:2`. */
function parseFrame(text: string): SourceLocation | undefined {
  const pattern = text.endsWith(')') ? /^ +at .*? \((.+):(\d+):(\d+)\)$/ : /^ +at (?:async )?(.+):(\d+):(\d+)$/;
  const [, name, line, column] = pattern.exec(text) ?? [];
  if (!name) return undefined;
  return { file: name.startsWith('file:') ? fileURLToPath(name) : name, line: Number(line), column: Number(column) };
}

/** The frames that led to the call of `entry`, innermost first, as the compiled code has them. */
export function callSites(entry: CallableFunction): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const trace: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = (_, sites) => sites;
    Error.stackTraceLimit = 50;
    Error.captureStackTrace(trace, entry);
    return trace.stack?.filter((site) => site.getFileName()) ?? [];
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** Whether a frame is the top level of a file. That is the one function without a name that begins at 1:1. */
export function isTopLevel(site: NodeJS.CallSite): boolean {
  const beginsFile = site.getEnclosingLineNumber?.() === 1 && site.getEnclosingColumnNumber() === 1;
  return beginsFile && !site.getFunctionName() && !site.getFileName()?.startsWith('node:');
}
