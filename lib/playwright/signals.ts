// Playwright tears down after Ctrl-C, but dies at once on SIGTERM. We turn the one into the other.
import { cleanups } from '../cleanup/exit-warning.js';
import { setTimer } from '../clock.js';
import { processWide } from '../copies.js';
import { isWatchMode, servesManyRuns } from '../run/mode.js';

/** A second Ctrl-C skips the teardown, so once the runner is stopping, SIGTERM must do nothing. */
const state = processWide('signals', () => ({ listening: false, stopping: false, terminated: false }));

export function treatSigtermAsCtrlC(): void {
  if (state.listening) return;
  state.listening = true;
  // First and only once, so that a package such as signal-exit, which counts the listeners, does not see ours.
  process.on('SIGTERM', onSigterm).prependOnceListener('SIGINT', onCtrlC);
  process.on('newListener', (event, listener) => {
    // A browser that the runner launches adds these, and they exit before the teardown. It still closes at exit. If
    // Playwright renames them, they stay, and we warn of the missed cleanup.
    const isOfBrowser = /^sig(int|term)Handler$/.test(listener.name) && String(listener).includes('gracefullyClose');
    if (isOfBrowser) process.nextTick(() => process.off(event, listener));
  });
}

function onSigterm(): void {
  state.terminated = true;
  if (state.stopping) return;
  // After its cleanup, a single run ends by itself.
  if (cleanups.running > 0 && servesManyRuns()) return void setTimer(100, onSigterm);
  state.stopping = true;
  if (cleanups.running === 0 && !process.emit('SIGINT')) process.kill(process.pid, 'SIGINT');
}

/** GitHub Actions sends SIGTERM a few seconds after SIGINT. */
function onCtrlC(): void {
  state.stopping = true;
  // Playwright does not always listen, and our listener alone would swallow the signal.
  if (process.listenerCount('SIGINT') === 0) process.kill(process.pid, 'SIGINT');
}

/** A run and its cleanup are over. A test server that was signalled has its teardown still to come. */
export function allowSigterm(): void {
  // After Ctrl-C, watch mode would go back to watching.
  if (isWatchMode && state.terminated) process.exit(130);
  if (isWatchMode || !servesManyRuns()) state.stopping = false;
}
