// Gives waiters a hint when an attempt's folder has changed. A hint only shortens a sleep, since on macOS it takes 50
// ms, and in some containers it never comes.

import { EventEmitter } from 'node:events';
import fs from 'node:fs';
import { wallClock } from '../../clock.js';

/** A hint that is older than this, in milliseconds, is no better than polling. */
const PROMPT = 25;

/**
 * Emits the folders that this process has changed. Callers that take turns within one process then need no `fs.watch`.
 */
export const ownChanges: EventEmitter = new EventEmitter().setMaxListeners(0);
let lastHintWasPrompt = false;

/**
 * This is false until `fs.watch` has shown that it works here. On macOS its events are batched, so there it is never
 * trusted.
 */
export function hintsArePrompt(): boolean {
  return lastHintWasPrompt && process.platform !== 'darwin';
}

/** Returns a function that stops the watch. */
export function watchFolder(folder: string, hint: () => void): () => void {
  function hear(isPrompt: boolean): void {
    lastHintWasPrompt = isPrompt;
    hint();
  }
  let watcher: fs.FSWatcher | undefined;
  ownChanges.on(folder, hint);
  try {
    // On Windows, watching a short name such as RUNNER~1 can abort the process inside libuv.
    const longName = folder.includes('~') ? fs.realpathSync.native(folder) : folder;
    watcher = fs.watch(longName, { persistent: false }, () => hear(hasJustChanged(folder)));
    watcher.on('error', () => hear(false));
  } catch {
    lastHintWasPrompt = false; // The system may be out of inotify watches.
  }
  return () => {
    ownChanges.off(folder, hint);
    watcher?.close();
  };
}

function hasJustChanged(folder: string): boolean {
  try {
    return wallClock() - fs.statSync(folder).mtimeMs < PROMPT;
  } catch {
    return false; // The waiter's next read reports what is wrong.
  }
}
