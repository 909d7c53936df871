import { Session } from 'node:inspector';

/** Stops V8's counting for coverage in this process. Returns the session, through which it can be started again. */
export function stopCoverage() {
  const session = new Session();
  session.connect();
  // V8 ignores the second command unless its profiler is enabled.
  session.post('Profiler.enable');
  session.post('Profiler.stopPreciseCoverage');
  return session;
}
