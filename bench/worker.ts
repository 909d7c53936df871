// A worker process. Times are milliseconds on the machine's monotonic clock, which all processes share.
import fs from 'node:fs';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { subjects } from './subjects.js';

const now = () => Number(process.hrtime.bigint()) / 1e6;
// The first package with `exports` makes Node load its ESM resolver. In a test worker, the runner has paid for that.
if (process.env.BENCH_AS_IN_A_RUNNER) require.resolve('@playwright/test');
if (process.env.BENCH_WITHOUT_WATCH) fs.watch = () => ({ on: () => ({ close() {} }), close() {} });
const loadedFrom = now();
const subject = subjects[process.env.BENCH_SUBJECT]();
const loadTime = now() - loadedFrom;
const sleeper = new Int32Array(new SharedArrayBuffer(4));
const sleepUntil = (time) => Atomics.wait(sleeper, 0, 0, Math.max(0, time - now()));

/** `made` lets the benchmark count makers. With `work`, the function takes that long. */
async function ask(key, work, onMaking) {
  let made = 0;
  const began = now();
  const value = await subject.value(key, async () => {
    made++;
    onMaking?.();
    if (work) await setTimeout(work);
    return { maker: process.pid, finished: now() };
  });
  return { value, made, began, ended: now() };
}

const ONE_TURN = {
  retain: async (key, work) => {
    const { release } = await subject.retain(key, () => 1);
    await work();
    await release(() => {});
  },
  lease: (key, work) => subject.lease(key, ['a', 'b', 'c'], work),
};
let keepsBusy = false;
let uses = [];

const commands = {
  async retainAtOnce({ key, count, at = 0 }) {
    sleepUntil(at);
    uses = await Promise.all(Array.from({ length: count }, () => subject.retain(key, () => 1)));
    return { ended: now() };
  },

  async releaseAll() {
    let undos = 0;
    for (const { release } of uses) await release(() => undos++);
    return undos;
  },

  /** Takes a turn every 30 ms, until told to rest, or for 12 s. */
  async keepBusy({ key, kind }) {
    keepsBusy = true;
    for (const end = now() + 12_000; keepsBusy && now() < end; await setTimeout(30))
      await ONE_TURN[kind](key, () => {});
  },

  rest() {
    keepsBusy = false;
  },

  async timeToGet({ key, kind }) {
    const began = now();
    let got;
    await ONE_TURN[kind](key, () => {
      got = now();
    });
    return got - began;
  },

  /** Calls with a timeout of 20 ms, beside one that has waited for 6 s. */
  async timeOutBesideLongWait({ key }) {
    const long = subject.value(key, () => 1);
    await setTimeout(6000);
    const times = [];
    while (times.length < 100) {
      const began = now();
      await require('node:assert').rejects(
        subject.value(key, () => 1, { timeout: 20 }),
        { code: 'ERR_ONCE_TIMEOUT' },
      );
      times.push(now() - began);
    }
    long.catch(() => {});
    return times;
  },

  async ask({ key, at = 0, work, announce, linger }) {
    sleepUntil(at);
    const before = process.cpuUsage();
    const answer = await ask(key, work, announce && (() => process.send({ word: key })));
    const { user, system } = process.cpuUsage(before);
    // An early reply would take a core from those who are still at it.
    if (linger) await setTimeout(linger);
    return { ...answer, cpu: (user + system) / 1000 };
  },

  async askEach({ prefix, count }) {
    const answers = [];
    for (let index = 0; index < count; index++) answers.push(await ask(`${prefix}-${index}`));
    return answers;
  },

  async takeTurns({ key, at = 0, count, file }) {
    const counter = fs.openSync(file, 'r+');
    const cell = new Uint32Array(1);
    const increment = async () => {
      fs.readSync(counter, cell, 0, 4, 0);
      await setImmediate();
      cell[0]++;
      fs.writeSync(counter, cell, 0, 4, 0);
    };
    sleepUntil(at);
    const times = [];
    while (times.length < count) {
      const began = now();
      await subject.lock(key, increment);
      times.push(now() - began);
    }
    fs.closeSync(counter);
    return { times, ended: now() };
  },

  async retainEach({ key, count }) {
    const times = [];
    while (times.length < count) {
      const began = now();
      const { release } = await subject.retain(key, () => 1);
      if (!(await release(() => {}))) throw new Error('The only user did not undo.');
      times.push(now() - began);
    }
    return times;
  },

  async storeLists({ key }) {
    const listOf = (length) =>
      Array.from({ length }, (_, id) => ({
        id,
        name: `Product ${id}`,
        price: id / 4,
        tags: ['new', 'sale'],
        ok: true,
      }));
    const time = async (action) => {
      const began = now();
      await action();
      return now() - began;
    };
    const list = listOf(70_000);
    const plain = await time(() => JSON.parse(JSON.stringify(list)));
    const store = await time(() => subject.value(key, () => list));
    const tooLong = listOf(1_000_000);
    const refused = () => subject.value(`${key} too long`, () => tooLong);
    const refuse = await time(() => require('node:assert').rejects(refused, { code: 'ERR_ONCE_UNSHAREABLE' }));
    return { plain, store, refuse, peak: process.resourceUsage().maxRSS / 1024 };
  },

  status() {
    const status = process.platform === 'linux' ? fs.readFileSync('/proc/self/status', 'utf8') : '';
    return {
      loadTime,
      resident: process.memoryUsage.rss() / 2 ** 20,
      own: status.match(/RssAnon:\s+(\d+)/)?.[1] / 1024,
    };
  },
};

process.on('message', async ({ id, word, args }) => {
  if (word === 'exit') process.exit();
  process.send({ id, value: await commands[args[0]](args[1]) });
});
