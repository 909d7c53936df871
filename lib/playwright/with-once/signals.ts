// Makes SIGTERM act like Ctrl-C, since Playwright runs its teardown after Ctrl-C but dies at once on SIGTERM.
import { runnerState } from '../../cleanup/runner-state.js';
import { setTimer } from '../../clock.js';
import { processWide } from '../../installations.js';
import { servesManyRuns } from '../../run/mode.js';
import { isWatchMode } from '../../run/roles.js';

/** A second Ctrl-C skips the teardown, so once the runner is `stopping`, SIGTERM must do nothing. */
const state = processWide('signals', () => ({ stopping: false, terminated: false }));

/** This adds listeners, so a process must call it only once. */
export function treatSigtermAsCtrlC(): void {
  // Our SIGINT listener runs first and removes itself. A package such as signal-exit counts the listeners to decide
  // whether to end the process, and must not count ours.
  process.on('SIGTERM', onSigterm).prependOnceListener('SIGINT', onCtrlC);
  process.on('newListener', (event, listener) => {
    // A browser that the runner launches adds listeners that exit before the teardown, so we remove them. The browser
    // still closes at exit. If Playwright renames them, they stay, and the warning of a missed cleanup tells the user.
    const isOfBrowser = /^sig(int|term)Handler$/.test(listener.name) && String(listener).includes('gracefullyClose');
    if (isOfBrowser) process.nextTick(() => process.off(event, listener));
  });
}

function onSigterm(): void {
  state.terminated = true;
  if (state.stopping) return;
  const isCleaningUp = runnerState.cleanups > 0;
  if (isCleaningUp && servesManyRuns()) {
    // This runner would stay up after its cleanup, so we pass the signal on when the cleanup is over.
    setTimer(100, onSigterm);
    return;
  }
  state.stopping = true;
  // A runner of a single run ends by itself after its cleanup.
  if (isCleaningUp) return;
  const hadListener = process.emit('SIGINT');
  if (!hadListener) process.kill(process.pid, 'SIGINT');
}

/**
 * Remembers Ctrl-C, since GitHub Actions sends SIGTERM a few seconds later, and that must not count as a second one.
 */
function onCtrlC(): void {
  state.stopping = true;
  // Playwright does not listen for SIGINT at all times. Our listener alone would then swallow it, so we send it again.
  if (process.listenerCount('SIGINT') === 0) process.kill(process.pid, 'SIGINT');
}

/** The reporter calls this when a run and its cleanup are over, so that SIGTERM can end the process again. */
export function allowSigterm(): void {
  // Watch mode took our SIGINT as the end of one run, and would now go back to watching.
  if (isWatchMode && state.terminated) process.exit(130);
  // UI mode and an editor's server still have their global teardown to run after a signal.
  const hasTeardownToCome = servesManyRuns() && !isWatchMode;
  if (!hasTeardownToCome) state.stopping = false;
}
