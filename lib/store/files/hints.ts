// Hints that an attempt's folder has changed. They only shorten a waiter's sleep: on macOS a hint takes 50 ms, and in
// some containers it never comes.

import { EventEmitter } from 'node:events';
import fs from 'node:fs';
import { wallClock } from '../../clock.js';

/** A hint that is older than this, in milliseconds, is no better than polling. */
const PROMPT = 25;

/** Hints of this process's own changes, by folder. Callers that take turns within it then need no `fs.watch`. */
const ownChanges = new EventEmitter().setMaxListeners(0);
let lastHintWasPrompt = false;

export function hintOwnChange(folder: string): void {
  ownChanges.emit(folder);
}

/** False until `fs.watch` has shown that it works here. On macOS it also loses events, so there it is never trusted. */
export function hintsArePrompt(): boolean {
  return lastHintWasPrompt && process.platform !== 'darwin';
}

/** Returns a function that stops the watch. */
export function watchFolder(folder: string, hint: () => void): () => void {
  const onChange = (): void => {
    lastHintWasPrompt = hasJustChanged(folder);
    hint();
  };
  const onError = (): void => {
    lastHintWasPrompt = false;
    hint();
  };
  let watcher: fs.FSWatcher | undefined;
  ownChanges.on(folder, hint);
  try {
    // On Windows, watching a short name such as RUNNER~1 can abort the process inside libuv.
    const longName = folder.includes('~') ? fs.realpathSync.native(folder) : folder;
    watcher = fs.watch(longName, { persistent: false }, onChange).on('error', onError);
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
