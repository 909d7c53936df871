// What this runner has done so far. The check at exit and the handling of SIGTERM both go by it.
import { processWide } from '../installations.js';

export const runnerState = processWide('runner', () => ({
  /** `onCleanup` adds the file of each handler. It is emptied when a run ends. */
  files: new Set<string>(),
  /** `withOnce` sets it when a run begins. */
  isInRun: false,
  /** Set when a run ends, and never cleared. */
  hasEndedRun: false,
  /** How many cleanups are under way. */
  cleanups: 0,
}));

/** This runner has tried its cleanup, or will not do one. */
export function noteRunEnded(): void {
  runnerState.isInRun = false;
  runnerState.hasEndedRun = true;
  runnerState.files.clear();
}
