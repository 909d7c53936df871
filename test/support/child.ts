import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { stripVTControlCharacters } from 'node:util';

/** Turns a hang into a failure that shows the output. */
const PATIENCE = 240_000;

/** A process that we started, and what it has printed. */
export class Child {
  #output = '';
  #changes = new EventEmitter().setMaxListeners(0);
  #closed = false;
  /** Why no wait for this process can succeed any more. */
  #failure;

  constructor(command, args, options = {}) {
    this.process = spawn(command, args, options);
    this.pid = this.process.pid;
    for (const stream of [this.process.stdout, this.process.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        this.#output += text;
        this.changed();
      });
    }
    const timer = setTimeout(() => {
      this.#output += '\n(The test has killed this process, since it did not end in time.)';
      this.process.kill('SIGKILL');
    }, options.patience ?? PATIENCE).unref();
    this.exited = once(this.process, 'close').then(([code, signal]) => {
      clearTimeout(timer);
      this.#closed = true;
      this.changed();
      return { code, signal, output: this.output };
    });
  }

  get output() {
    return stripVTControlCharacters(this.#output);
  }

  get isRunning() {
    return !this.#closed;
  }

  changed() {
    this.#changes.emit('change');
  }

  /** Fails each wait for this process, now and later. */
  giveUp(reason) {
    this.#failure ??= reason;
    this.changed();
  }

  /** Resolves with what `check` returns, once that is truthy. `what` says what the process should be doing by then. */
  async until(check, what) {
    for (;;) {
      if (this.#failure) assert.fail(`The test waited for pid ${this.pid} ${what}. ${this.#failure}`);
      const found = check();
      if (found) return found;
      if (this.#closed) throw Object.assign(new Error(`Ended before ${what}:\n${this.output}`), { code: 'ENDED' });
      await once(this.#changes, 'change');
    }
  }

  printed(pattern, times = 1) {
    const all = new RegExp(pattern.source, 'g');
    return this.until(() => [...this.output.matchAll(all)][times - 1], `printing ${pattern}`);
  }

  async kill(signal = 'SIGKILL') {
    this.process.kill(signal);
    return this.exited;
  }
}
