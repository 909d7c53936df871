// Reads the call stack, to learn which file of the user's has called the library.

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
