import { Child } from './child.js';

/** A process with the library loaded, which runs the functions that we send it: see peer-main.ts. */
export class Peer extends Child {
  /** What it has said, in order. */
  said = [];
  #answers = new Map();
  #calls = 0;

  constructor({ preload = [], main = require.resolve('./peer-main.js'), ...options }) {
    const flags = preload.flatMap((file) => ['--require', file]);
    const stdio = ['ignore', 'pipe', 'pipe', 'ipc'];
    super(process.execPath, [...flags, main], { stdio, serialization: 'advanced', ...options });
    this.process.on('message', (message) => {
      if ('word' in message) this.said.push(message.word);
      else this.#answers.set(message.id, message);
      this.changed();
    });
  }

  /** The function travels as text, so it can use only its arguments and `require`. */
  run(fn, ...args) {
    const id = this.#calls++;
    this.process.send({ id, source: String(fn), args }, () => {});
    const result = this.until(() => this.#answers.get(id), 'answering').then(({ value, error }) => {
      this.#answers.delete(id);
      if (error) throw Object.assign(new Error(), error);
      return value;
    });
    // Tests often start a call, do other things, and only then look at how it ended.
    result.catch(() => {});
    return result;
  }

  say(word) {
    this.process.send({ word }, () => {});
  }

  heard(word) {
    return this.until(() => this.said.includes(word), `saying ${word}`);
  }

  waiting(times = 1) {
    return this.printed(/waiting for/, times);
  }

  /** An orderly exit writes the coverage. A peer that is blocked gets killed. */
  async stop() {
    this.say('exit');
    const timer = setTimeout(() => this.kill(), 5000);
    await this.exited;
    clearTimeout(timer);
  }

  /** Lets it exit by itself. */
  leave() {
    this.say('leave');
    return this.exited;
  }
}
