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
