// A temp folder and the processes of one test, all gone when it ends.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { describe } from 'node:test';
// Makes this process the runner of the peers that get its note.
import 'worker-once';
import { Child } from './child.js';
import { cleanEnv } from './paths.js';
import { Peer } from './peer.js';
import { needs } from './programs.js';
import { startRedis } from './redis-server.js';

export class Lab {
  #children = [];
  execPath = process.execPath;

  constructor(t, env = {}) {
    this.folder = fs.realpathSync.native(fs.mkdtempSync(path.join(os.tmpdir(), 'once-test-')));
    this.env = { WORKER_ONCE_DIR: this.path('tmp'), WORKER_ONCE_CACHE_DIR: this.path('cache'), ...env };
    t.after(async () => {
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
    return this.adopt(new Child(this.execPath, args, { ...options, env: cleanEnv({ ...this.env, ...env }) }));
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

export function entriesIn(folder) {
  return fs.readdirSync(folder, { recursive: true }).map((name) => path.join(folder, name));
}

export function textIn(folder) {
  const files = entriesIn(folder).filter((file) => fs.statSync(file).isFile());
  return files.map((file) => fs.readFileSync(file, 'utf8')).join('\n');
}

/** Runs one contract against both stores. */
export function onBothStores(title, tests) {
  describe(`${title}, on files`, () => tests(async (t) => new Lab(t)));
  describe(`${title}, on Redis`, needs('redis-server'), () => tests((t) => new Lab(t).useRedis()));
}

export function runAll(peers, fn, ...args) {
  return Promise.all(peers.map((peer) => peer.run(fn, ...args)));
}

export function timesSaid(peers, word) {
  return peers.flatMap((peer) => peer.said).filter((said) => said === word).length;
}

/** Options for a peer with things broken: see faults.ts. */
export function faulty(faults, { env, ...options } = {}) {
  return { ...options, preload: [require.resolve('./faults.js')], env: { FAULTS: faults, ...env } };
}
