// A temp folder and the processes of one test, all gone when it ends.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { after, describe, test } from 'node:test';
// Makes this process the runner of the peers that get its note.
import 'worker-once';
import { Child } from './child.js';
import { cleanEnv } from './paths.js';
import { Peer } from './peer.js';
import { needs } from './programs.js';
import { startRedis } from './redis-server.js';
import { slowTest } from './slow.js';
import { QUIET_SECONDS, watchForStall } from './watchdog.js';

/** These preloads make Playwright start faster. They need `CODE_CACHE`, which only run-tests.ts sets. */
const SPEED_UPS = ['./code-cache.js', './late-coverage.js'].map(
  (file) => `-r ${JSON.stringify(require.resolve(file))}`,
);

export class Lab {
  #children = [];
  execPath = process.execPath;
  quietSeconds = QUIET_SECONDS;
  isClosed = false;

  constructor(t, env = {}) {
    this.folder = fs.realpathSync.native(fs.mkdtempSync(path.join(os.tmpdir(), 'once-test-')));
    this.env = { WORKER_ONCE_DIR: this.path('tmp'), WORKER_ONCE_CACHE_DIR: this.path('cache'), ...env };
    this.moduleType = t.moduleType ?? 'module';
    if (t.withoutProc) {
      const { preload, env: faults } = faulty('no-proc');
      Object.assign(this.env, faults, { NODE_OPTIONS: `-r ${JSON.stringify(preload[0])}` });
    }
    // Only a test gets the watchdog. In a script such as the benchmark, its pings would disturb the peers.
    if (t.name) watchForStall(this, () => this.#peersIfAlone());
    t.after(async () => {
      this.isClosed = true;
      await Promise.all(this.#children.map((child) => child.stop?.() ?? child.kill()));
      fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
    });
  }

  /** For a script, which has no test whose end would close the lab. */
  static async use(env, action) {
    const endings = [];
    try {
      return await action(new Lab({ after: (ending) => endings.push(ending) }, env));
    } finally {
      await endings[0]();
    }
  }

  /** Returns the running peers, or none while any other process but Redis runs. */
  #peersIfAlone() {
    const running = this.#children.filter((child) => child.isRunning && child !== this.redis);
    return running.every((child) => child instanceof Peer) ? running : [];
  }

  path(...parts) {
    return path.join(this.folder, ...parts);
  }

  adopt(child) {
    this.#children.push(child);
    return child;
  }

  async useRedis(options) {
    this.redis = this.adopt(await startRedis(options));
    Object.assign(this.env, { WORKER_ONCE_REDIS_URL: this.redis.url, WORKER_ONCE_RUN_ID: 'a run' });
    return this;
  }

  node(args, { env, ...options } = {}) {
    const all = cleanEnv({ ...this.env, ...env });
    if (all.CODE_CACHE) all.NODE_OPTIONS = [...SPEED_UPS, all.NODE_OPTIONS].join(' ');
    return this.adopt(new Child(this.execPath, args, { ...options, env: all }));
  }

  /** A process in the lab's run. With `alone`, it is the runner of a run of its own. */
  peer({ env, alone, ...options } = {}) {
    const note = alone ? {} : { WORKER_ONCE_RUNNER: process.env.WORKER_ONCE_RUNNER };
    const all = cleanEnv({ NODE_DEBUG: 'worker-once', ...note, ...this.env, ...env });
    return this.adopt(new Peer({ ...options, env: all }));
  }

  /** Resolves when all have started, so that they can race. */
  async peers(count, options) {
    const peers = Array.from({ length: count }, () => this.peer(options));
    await Promise.all(peers.map((peer) => peer.run(() => {})));
    return peers;
  }

  /** All that lies in the folder of runs. */
  leftovers() {
    const runs = this.path('tmp');
    return fs.existsSync(runs) ? fs.readdirSync(runs).flatMap((name) => entriesIn(path.join(runs, name))) : [];
  }
}

/** For tests that call the library in their own process. The variables are set after the import, as dotenv would. */
export function useTempRun() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'once-test-'));
  Object.assign(process.env, { WORKER_ONCE_DIR: folder, WORKER_ONCE_RUN_ID: '', WORKER_ONCE_REDIS_URL: '' });
  after(() => fs.rmSync(folder, { recursive: true }));
  return folder;
}

export function entriesIn(folder) {
  return fs.readdirSync(folder, { recursive: true }).map((name) => path.join(folder, name));
}

export function textIn(folder) {
  const files = entriesIn(folder).filter((file) => fs.statSync(file).isFile());
  return files.map((file) => fs.readFileSync(file, 'utf8')).join('\n');
}

/** Runs one contract against both stores. `tests` gets a way to open a lab, and a `test` that is slow on Redis. */
export function onBothStores(title, tests) {
  const onFiles = async (t) => new Lab(t);
  const onRedis = (t) => new Lab(t).useRedis();
  describe(`${title}, on files`, () => tests(onFiles, test));
  describe(`${title}, on Redis`, needs('redis-server'), () => tests(onRedis, slowTest));
}

export function runAll(peers, fn, ...args) {
  return Promise.all(peers.map((peer) => peer.run(fn, ...args)));
}

export function timesSaid(peers, word) {
  return peers.flatMap((peer) => peer.said).filter((said) => said === word).length;
}

/**
 * Makes a peer with the fault `calls` stop before its next `fs` call of that name on a matching path, and print
 * `paused`. Resolves with a function that lets it go on.
 */
export async function pauseAt(lab, peer, name, pattern) {
  const go = lab.path(`go-${peer.pid}`);
  const arm = (_, wanted, where, signal) => {
    globalThis.atCall = (called, file) => {
      if (called !== wanted || !where.test(file)) return;
      globalThis.atCall = undefined;
      require('node:fs').writeSync(1, 'paused');
      while (!require('node:fs').existsSync(signal));
    };
  };
  await peer.run(arm, name, pattern, go);
  return () => fs.writeFileSync(go, '');
}

/** Options for a peer with things broken: see faults.ts. */
export function faulty(faults, { env, ...options } = {}) {
  return { ...options, preload: [require.resolve('./faults.js')], env: { FAULTS: faults, ...env } };
}
