// What this runner has done so far. The check at exit and the handling of SIGTERM both go by it.
import { processWide } from '../installations.js';
import type { Handler } from '../store/records.js';

export const runnerState = processWide('runner', () => ({
  /** `onCleanup` adds each handler. It is emptied when a run ends. */
  uncalled: [] as Handler[],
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
  runnerState.uncalled = [];
}
