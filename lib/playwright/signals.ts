// Playwright tears down after Ctrl-C, but dies at once on SIGTERM. We turn the one into the other.
import { isCleaningUp } from '../cleanup/exit-warning.js';
import { after } from '../clock.js';
import { processWide } from '../process-wide.js';
import { servesManyRuns } from '../run/runner.js';

/** A second Ctrl-C skips the teardown, so once the runner is stopping, SIGTERM must do nothing. */
const state = processWide('signals', () => ({ listening: false, stopping: false }));

export function treatSigtermAsCtrlC(): void {
  if (!state.listening) process.on('SIGTERM', onSigterm);
  state.listening = true;
}

function onSigterm(): void {
  if (state.stopping) return;
  // After its cleanup, a single run ends by itself.
  if (isCleaningUp() && servesManyRuns()) return void after(100, onSigterm);
  state.stopping = true;
  if (!isCleaningUp() && !process.emit('SIGINT')) process.kill(process.pid, 'SIGINT');
}

/** GitHub Actions sends SIGTERM a few seconds after SIGINT. Returns a function that stops watching. */
export function watchForCtrlC(): () => void {
  const onCtrlC = (): void => {
    state.stopping = true;
  };
  // Between the runs of watch mode Playwright does not listen, and our listener alone would swallow the signal.
  if (!servesManyRuns()) process.prependOnceListener('SIGINT', onCtrlC);
  return () => process.off('SIGINT', onCtrlC);
}

/** The teardown is over, and a reporter may now serve its report until it is told to stop. */
export function allowSigterm(): void {
  state.stopping = false;
}
