// `fs.watch`, which only ever ends a waiter's sleep early.
import fs from 'node:fs';
import path from 'node:path';
import { after, elapsed } from '../../clock.js';
import type { Watch } from '../store.js';
import { RESULT } from './attempt.js';
import { deleteTree, uniqueName } from './disk.js';

/** On macOS a hint takes 50 ms, and in some containers it never comes. */
const PROMPT = 20;
let provedPrompt = false;
let probedAt = Number.NEGATIVE_INFINITY;

export function watchAttempt(attempt: string, wake: () => void): Watch {
  let broken = false;
  try {
    const watcher = watch(attempt, wake).on('error', () => {
      broken = true;
      wake();
    });
    if (fs.existsSync(attempt + RESULT)) wake();
    probe(path.dirname(attempt));
    return { isPrompt: () => provedPrompt && !broken, stop: () => watcher.close() };
  } catch {
    return { isPrompt: () => false, stop() {} }; // Out of inotify watches, perhaps.
  }
}

function watch(folder: string, listener: () => void): fs.FSWatcher {
  // On Windows, watching a short name such as RUNNER~1 can abort the process inside libuv.
  return fs.watch(folder.includes('~') ? fs.realpathSync.native(folder) : folder, { persistent: false }, listener);
}

/** Times a hint about a folder of our own. A busy machine can make it look late, so a later wait tries again. */
function probe(parent: string): void {
  if (provedPrompt || elapsed() - probedAt < 1000) return;
  probedAt = elapsed();
  const folder = path.join(parent, `draft-${uniqueName()}`);
  let watcher: fs.FSWatcher | undefined;
  let writtenAt = 0;
  const end = (): void => {
    cancel();
    watcher?.close();
    quietly(() => deleteTree(folder));
  };
  const cancel = after(PROMPT, end);
  quietly(() => {
    fs.mkdirSync(folder, 0o700);
    watcher = watch(folder, () => {
      provedPrompt ||= elapsed() - writtenAt < PROMPT;
      end();
    }).on('error', end);
    fs.writeFileSync(path.join(folder, 'probe'), '');
    writtenAt = elapsed();
  });
}

/** A probe that fails only leaves us polling fast. */
function quietly(action: () => void): void {
  try {
    action();
  } catch {}
}
