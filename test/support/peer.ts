import { setTimeout as sleep } from 'node:timers/promises';
import { Child } from './child.js';

/** A process with the library loaded, which runs the functions that we send it: see peer-main.ts. */
export class Peer extends Child {
  /** What it has said, in order. */
  said = [];
  #answers = new Map();
  #calls = 0;
  /** The text of each call that has yet to end, by its id. */
  #pending = new Map();
  #told = 0;
  /** The words that the peer must not say, each with the guarantee that it would break. */
  #forbidden = new Map();

  constructor({ preload = [], main = require.resolve('./peer-main.js'), ...options }) {
    const flags = preload.flatMap((file) => ['--require', file]);
    const stdio = ['ignore', 'pipe', 'pipe', 'ipc'];
    super(process.execPath, [...flags, main], { stdio, serialization: 'advanced', ...options });
    this.process.on('message', (message) => {
      if ('word' in message) this.said.push(message.word);
      else this.#answers.set(message.id, message);
      this.#pending.delete(message.id);
      if (this.#forbidden.has(message.word)) this.giveUp(this.#forbidden.get(message.word));
      this.changed();
    });
  }

  /** The function travels as text, so it can use only its arguments and `require`. */
  run(fn, ...args) {
    const id = this.#calls++;
    const text = String(fn).replace(/\s+/g, ' ').slice(0, 200);
    this.#pending.set(id, text);
    this.process.send({ id, source: String(fn), args }, () => {});
    const result = this.until(() => this.#answers.get(id), `finishing ${text}`).then(({ value, error }) => {
      this.#answers.delete(id);
      if (error) throw Object.assign(new Error(), error);
      return value;
    });
    // Tests often start a call, do other things, and only then look at how it ended.
    result.catch(() => {});
    return result;
  }

  say(word) {
    this.#told++;
    this.process.send({ word }, () => {});
  }

  heard(word) {
    return this.until(() => this.said.includes(word), `saying ${word}`);
  }

  /** If the peer says this word from now on, each wait for the peer fails with the `guarantee` that is broken. */
  mustNotSay(word, guarantee) {
    this.#forbidden.set(word, `It said "${word}", but ${guarantee}.`);
  }

  /** Resolves when the peer has begun to wait this many times in all. Fails if it gets on without that wait. */
  async waiting(times = 1) {
    const wordsBefore = this.said.length;
    const hasWaited = () => this.output.split('waiting for').length > times;
    const gotOn = () => this.said.length > wordsBefore || this.#pending.size === 0;
    await this.until(() => hasWaited() || gotOn(), 'beginning to wait');
    // The peer's log and its messages come through two pipes, so the log may be a little behind.
    if (!hasWaited()) await this.ping().then(() => sleep(100));
    if (!hasWaited() && gotOn()) this.giveUp(`It got on without waiting for the others. ${this.describe()}`);
    await this.until(hasWaited, 'beginning to wait');
  }

  /** Resolves when the peer answers. Unlike `run`, a ping does not count as progress. */
  async ping() {
    const id = `ping ${Math.random()}`;
    this.process.send({ id, source: '() => {}', args: [] }, () => {});
    await this.until(() => this.#answers.delete(id), 'answering');
  }

  /** Returns counts that change whenever the peer does something. The notice of a long wait does not count. */
  progress() {
    const log = this.output.replace(/^(worker-once: has waited| +To wait less).*\n/gm, '');
    return [this.pid, log.length, this.said.length, this.#calls, this.#pending.size, this.#told];
  }

  describe() {
    const lastLog = this.output.trim().split('\n').slice(-3).join('\n    ');
    const calls = [...this.#pending.values()].join('\n    ') || 'nothing';
    return `pid ${this.pid} has said ${JSON.stringify(this.said.slice(-9))}\n  runs ${calls}\n  last logged ${lastLog}`;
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
