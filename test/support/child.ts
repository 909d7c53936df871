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

  constructor(command, args, options = {}) {
    this.process = spawn(command, args, options);
    this.pid = this.process.pid;
    for (const stream of [this.process.stdout, this.process.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        this.#output += text;
        this.changed();
      });
    }
    const timer = setTimeout(() => this.process.kill('SIGKILL'), options.patience ?? PATIENCE).unref();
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

  changed() {
    this.#changes.emit('change');
  }

  /** Resolves with what `check` returns, once that is truthy. */
  async until(check, what) {
    for (;;) {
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
