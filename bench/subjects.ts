// What is measured. Each subject has `value(key, create)`, and may have `lock(key, action)`.
import fs from 'node:fs';
import http from 'node:http';
import { createRequire } from 'node:module';
import path from 'node:path';

const { BENCH_FOLDER: folder = '', BENCH_PORT: port } = process.env;

/** Each release is installed from its tarball, as users have it. */
const library = (name) => () => {
  const { retain, sharedValue, withLease, withLock } = createRequire(path.join(folder, 'index.js'))(name);
  return { value: sharedValue, lock: withLock, lease: withLease, retain };
};

function lockfile() {
  const { lock: acquire } = require(path.join(folder, 'node_modules/proper-lockfile'));
  const retries = { forever: true, retries: 1, factor: 1, minTimeout: 5, maxTimeout: 5 };
  const fileOf = (key) => path.join(folder, 'values', `${key}.json`);
  const read = (file) => (fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, 'utf8')) : undefined);

  async function lock(key, action) {
    const release = await acquire(fileOf(key), { realpath: false, stale: 2000, retries, onCompromised: () => {} });
    try {
      return await action();
    } finally {
      await release();
    }
  }

  async function make(file, create) {
    const made = await create();
    // Renamed into place, since readers take no lock.
    fs.writeFileSync(`${file}.${process.pid}`, JSON.stringify(made));
    fs.renameSync(`${file}.${process.pid}`, file);
    return made;
  }

  const value = async (key, create) =>
    read(fileOf(key)) ?? lock(key, () => read(fileOf(key)) ?? make(fileOf(key), create));
  return { value, lock };
}

function coordinator() {
  const agent = new http.Agent({ keepAlive: true });
  const send = (method, key, body) =>
    new Promise((resolve, reject) => {
      const request = http.request({ host: '127.0.0.1', port, path: `/${key}`, method, agent }, (response) => {
        let text = '';
        response.on('data', (chunk) => (text += chunk)).on('end', () => resolve(text));
      });
      request.on('error', reject).end(body);
    });

  async function value(key, create) {
    const text = await send('GET', key);
    if (text) return JSON.parse(text);
    const made = await create();
    await send('PUT', key, JSON.stringify(made));
    return made;
  }
  return { value };
}

/** The system calls that the protocol cannot do without, with no checks and a waiter that never polls. */
function floor() {
  const cursors = new Map();
  let drafts = 0;

  function makeDraft() {
    const draft = path.join(folder, 'floor', `draft-${process.pid}-${drafts++}`);
    fs.mkdirSync(draft);
    fs.writeFileSync(`${draft}/owner`, String(process.pid));
    return draft;
  }

  async function settled(attempt) {
    if (fs.existsSync(`${attempt}/result`)) return;
    const watcher = fs.watch(attempt);
    while (!fs.existsSync(`${attempt}/result`)) await new Promise((resolve) => watcher.once('change', resolve));
    watcher.close();
  }

  async function value(key, create) {
    const attempt = path.join(folder, 'floor', key);
    const result = `${attempt}/result`;
    if (!fs.existsSync(attempt) && tryRename(makeDraft(), attempt)) {
      const made = await create();
      fs.writeFileSync(`${attempt}.draft`, JSON.stringify(made));
      fs.renameSync(`${attempt}.draft`, result);
      return made;
    }
    await settled(attempt);
    return JSON.parse(fs.readFileSync(result, 'utf8'));
  }

  async function lock(key, action) {
    const ticket = (number) => path.join(folder, 'floor', `${key}.${number}`);
    const draft = makeDraft();
    let number = cursors.get(key) ?? 0;
    while (fs.existsSync(ticket(number)) || !tryRename(draft, ticket(number))) number++;
    cursors.set(key, number + 1);
    if (number > 0) await settled(ticket(number - 1));
    await action();
    fs.renameSync(`${ticket(number)}/owner`, `${ticket(number)}/result`);
  }
  return { value, lock };
}

function tryRename(from, to) {
  try {
    fs.renameSync(from, to);
    return true;
  } catch {
    return false;
  }
}

const current = library('worker-once');
const released = library('released');
export const subjects = {
  files: current,
  redis: current,
  oldFiles: released,
  oldRedis: released,
  lockfile,
  http: coordinator,
  floor,
  idle: () => ({}),
};
