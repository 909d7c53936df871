// One simulated process: its own copy of the library's real code, which stops at every step that others could notice.
import { AsyncLocalStorage } from 'node:async_hooks';
import fs from 'node:fs';
import path from 'node:path';
import { setImmediate } from 'node:timers/promises';
import vm from 'node:vm';
import { checkout, staged } from '../support/paths.js';
import { observe } from './guarantees.js';
import { storeThrough } from './store.js';

/** Longer than any sleep between two looks, and shorter than the notice of a long wait. */
export const TIMEOUT = 5000;
const FAULT = Object.assign(new Error('a fault'), { code: 'FAULT', stack: '' });
const dist = path.join(staged, 'dist');
/** One for all, since each that is left enabled slows every promise. */
const holds = { chain: new AsyncLocalStorage(), count: 1 };

/** Compiles each file once. A breakage is `[file, right, wrong]`, and edits that file's text. */
export function compiler([brokenFile, right, wrong] = []) {
  const compiled = new Map();
  return (file) => {
    if (!compiled.has(file)) {
      const text = fs.readFileSync(path.join(dist, file), 'utf8');
      if (file === brokenFile && !text.includes(right)) throw new Error(`${file} no longer has: ${right}`);
      const names = ['exports', 'require', 'process', 'globalThis', '__dirname'];
      const source = file === brokenFile ? text.replace(right, wrong) : text;
      compiled.set(file, vm.compileFunction(source, names, { filename: `simulated/${file}` }));
    }
    return compiled.get(file);
  };
}

export class Process {
  /** What it is about to do. It has several steps if it makes several calls at once. */
  steps = [];
  /** What it has done since its last move, as guarantees.ts hears of it. */
  events = [];
  /** The attempts that it waits for. */
  watched = new Set();
  hasTimeout = false;
  done = false;
  #timers = new Set();
  #elapsed = 0;

  constructor({ name, pid, program, run, named, today }, compile) {
    const step = (...words) => new Promise((resolve, reject) => this.steps.push({ words, resolve, reject }));
    const tell = (...event) => this.events.push(event);
    const [store, roster, cache] = [run, 'roster', 'cache'].map((one) => storeThrough(one, step, this.watched, load));
    const modules = {
      'clock.js': {
        elapsed: () => this.#elapsed,
        wallClock: () => today,
        nextTurn() {},
        setTimer: (...timer) => this.#after(...timer),
      },
      'run/runner.js': {
        role: 'script',
        runner: { cwd: checkout, protocol: 1 },
        workerName() {},
        isRunner: () => true,
        isTestRunner: () => false,
        isPlaywrightChild: () => false,
        isWorker: () => false,
        hintOfEdit: () => '',
      },
      'run/current-run.js': {
        currentRun: () => ({ store, roster: named && roster }),
        isNamedRun: () => named,
        hasUsedRun: () => true,
        // Its records are for a later run's sweep, which is not simulated.
        runSoFar: () => ({ store: { claim() {} } }),
      },
      // No simulated handler leaves an error uncaught, and tracking them would slow every promise.
      'cleanup/uncaught.js': { catchUncaught: () => () => {}, handlerCalls: { run: (_, call) => call() } },
      'store/files/folders.js': { openCache: () => cache },
    };
    const stderr = { write: (text) => tell('warns', text) };
    const ownProcess = { pid, env: {}, argv: [], stderr, on() {}, once() {}, off: () => ownProcess };
    const ownGlobal = { [Symbol.for('worker-once.1.id')]: name, [Symbol.for('worker-once.1.holds')]: holds };
    function load(file) {
      if (modules[file]) return modules[file];
      modules[file] = {};
      const beside = (other) => (other[0] === '.' ? load(path.posix.join(file, '..', other)) : require(other));
      compile(file)(modules[file], beside, ownProcess, ownGlobal, 'simulated');
      return modules[file];
    }

    const library = () => ({ ...load('entries/index.js'), signIn: () => load('cleanup/roster.js').signIn() });
    step('starts')
      .then(() => program(observe(library(), name, step, tell)))
      .catch((error) => tell('fails', error.code, error.message))
      .then(() => {
        this.done = true;
      });
  }

  /** A move answers a step, fails it, ends a sleep, or lets the timeout pass. Resolves when the process stops again. */
  async move([kind, index, answer]) {
    this.events = [];
    if (kind === 'answer') this.steps.splice(index, 1)[0].resolve(answer);
    if (kind === 'throw') this.steps.splice(index, 1)[0].reject(FAULT);
    if (kind === 'time out') [this.#elapsed, this.hasTimeout] = [this.#elapsed + TIMEOUT, false];
    const longest = { wake: 1000, 'time out': TIMEOUT }[kind] ?? -1;
    for (const timer of [...this.#timers]) if (timer.ms <= longest && this.#timers.delete(timer)) timer.action();
    await setImmediate();
  }

  #after(ms, action) {
    const timer = { ms, action };
    this.#timers.add(timer);
    this.hasTimeout ||= ms === TIMEOUT;
    return () => this.#timers.delete(timer);
  }
}
