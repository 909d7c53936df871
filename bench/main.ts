// npm run bench -- [suite] [peers] [workers] [crowds] [growth] [startup] [large] [longWait]. With no word, all of them.
// `--beside 0.6.0` measures that release too, or any commit, in turns with the current code.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { npm, pack, packRelease } from '../test/support/install.js';
import { entriesIn, Lab } from '../test/support/lab.js';
import { checkout } from '../test/support/paths.js';
import { findProgram } from '../test/support/programs.js';
import { command, startRedis } from '../test/support/redis-server.js';
import { chart } from './chart.js';
import {
  call,
  earlyTakeover,
  farBesideBusy,
  makeAndRead,
  median,
  newKey,
  race,
  retainAtOnce,
  slowestTimeout,
  takeover,
  takeTurns,
  waitAMinute,
  waiterCpu,
  wake,
} from './measures.js';
import { slowLink } from './slow-link.js';
import { SETTINGS, SHAPES, timeSuite } from './suite.js';

const patience = 3_600_000;
const { values, positionals } = parseArgs({ options: { beside: { type: 'string' } }, allowPositionals: true });
const { beside } = values;
const NAMES = {
  files: 'worker-once',
  ...(beside && { oldFiles: beside }),
  lockfile: 'proper-lockfile',
  http: 'HTTP',
  floor: 'Floor',
  redis: 'Redis',
  ...(beside && { oldRedis: `${beside} on Redis` }),
};
const ON_FILES = beside ? ['files', 'oldFiles'] : ['files'];
const onRedis = (lab) => (lab.redisUrl ? ['redis', 'oldRedis'].filter((subject) => subject in NAMES) : []);
const show = (number) => (number === undefined ? '' : String(Number(number.toPrecision(number < 1 ? 2 : 3))));

const middle = (list, field) => median(list.map((sample) => sample[field]));

function table(head, rows) {
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n${lines.join('\n')}`);
}

async function openPool(lab, subject, size, moreEnv = {}) {
  const redis = /redis/i.test(subject) && { WORKER_ONCE_REDIS_URL: lab.redisUrl, WORKER_ONCE_RUN_ID: subject };
  const env = {
    BENCH_SUBJECT: subject,
    NODE_DEBUG: '',
    WORKER_ONCE_DIR: lab.path('runs', subject),
    ...redis,
    ...moreEnv,
  };
  const start = async () => {
    const worker = lab.peer({ main: require.resolve('./worker.js'), env, patience, serialization: 'json' });
    await call(worker, 'status');
    return worker;
  };
  const workers = [];
  while (workers.length < size) workers.push(await start());
  return { lab, subject, workers, start, close: () => Promise.all(workers.map((worker) => worker.stop())) };
}

/** A broken "exactly once" ends the benchmark, unless a baseline broke it: that round is reported and left out. */
async function checked(pool, measure) {
  try {
    return await measure(pool);
  } catch (error) {
    if (pool.subject !== 'lockfile' || error.code !== 'ERR_ASSERTION') throw error;
    console.log(`${NAMES[pool.subject]} broke "exactly once" in a round of ${measure.name}: ${error.actual} makers`);
    return [];
  }
}

/** The subjects take turns in every round, so that the machine's moods hit all alike. Returns their medians. */
async function inTurns(pools, rounds, measure) {
  const samples = pools.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, pool] of pools.entries()) samples[index].push(...(await checked(pool, measure)));
  }
  return Object.fromEntries(pools.map(({ subject }, index) => [subject, median(samples[index])]));
}

async function withPools(lab, subjects, size, action, env) {
  const pools = [];
  for (const subject of subjects) pools.push(await openPool(lab, subject, size, env));
  // Unmeasured, so that no subject is timed on its first calls: `startup` reports those.
  await inTurns(pools, 20, race);
  await inTurns(pools, 3, wake);
  const result = await action(pools);
  for (const pool of pools) await pool.close();
  return result;
}

const withLocks = (pools) => pools.filter(({ subject }) => subject !== 'http');
const withTakeover = (pools) => withLocks(pools).filter(({ subject }) => subject !== 'floor');
const longestWait = async (pool) => [Math.max(...(await takeTurns(pool, 25)).times)];
const lockTurn = async (pool) => [(await takeTurns(pool, Math.ceil(400 / pool.workers.length))).perTurn];

const withRetain = (pools) => pools.filter(({ subject }) => /files|redis/i.test(subject));
const cycles = ({ workers }, count = 100) => call(workers[0], 'retainEach', { key: 'retained', count });

const sections = {
  async suite(lab) {
    const columns = [];
    for (const shape of Object.values(SHAPES)) {
      const column = {};
      for (const name of shape.settings ?? Object.keys(SETTINGS)) {
        const runs = await timeSuite(lab, shape, SETTINGS[name]);
        const times = runs.map(({ seconds }) => seconds);
        const range = runs.length > 1 ? `, ${Math.min(...times).toFixed(0)} to ${Math.max(...times).toFixed(0)}` : '';
        column[name] = `${median(times).toFixed(1)}${range} (${middle(runs, 'setups')})`;
      }
      columns.push(column);
    }
    const rows = Object.keys(SETTINGS).map((name) => [name, ...columns.map((column) => column[name] ?? '')]);
    table(['Seconds (setups)', ...Object.keys(SHAPES)], rows);
  },

  peers: (lab) =>
    withPools(lab, [...ON_FILES, 'lockfile', 'http', 'floor', ...onRedis(lab)], 16, async (pools) => {
      const measures = [
        ['All ask for a new key, until the last has it', pools, 101, race],
        ["From the maker's finish until the last waiter has the value", pools, 101, wake],
        ['One worker makes a new value', pools, 20, async ({ workers }) => (await makeAndRead(workers)).make],
        ["First read of another's value", pools, 61, async ({ workers }) => (await makeAndRead(workers)).read],
        ['Contended lock, per turn', withLocks(pools), 61, lockTurn],
        ['Contended lock, longest wait', withLocks(pools), 7, longestWait],
        ["From the maker's SIGKILL until the heir has the value", withTakeover(pools), 61, takeover],
        ['The same for one waiter, 0.2 s into its wait', withRetain(pools), 61, earlyTakeover],
        ['CPU of one waiter during 2 s', pools, 7, waiterCpu],
        ['`retain` and `release`, with `create` and `undo`', withRetain(pools), 15, cycles],
      ];
      const rows = [];
      for (const [title, some, rounds, measure] of measures) {
        const ms = await inTurns(some, rounds, measure);
        rows.push([title, ...Object.keys(NAMES).map((subject) => show(ms[subject]))]);
      }
      table(['16 workers, ms', ...Object.values(NAMES)], rows);
    }),

  async workers(lab) {
    const counts = [2, 4, 8, 16, 32, 64, 128];
    const panels = { 'All ask for a new key': {}, 'Waking all waiters': {}, 'Lock, per turn': {} };
    for (const count of counts) {
      const results = await withPools(lab, ['files', 'lockfile', 'http'], count, async (pools) => [
        await inTurns(pools, 31, race),
        await inTurns(pools, 15, wake),
        await inTurns(withLocks(pools), 7, lockTurn),
      ]);
      for (const [index, lines] of Object.values(panels).entries()) {
        for (const [subject, ms] of Object.entries(results[index])) {
          lines[NAMES[subject]] = [...(lines[NAMES[subject]] ?? []), ms];
        }
      }
    }
    const rowsOf = ([title, lines]) =>
      Object.entries(lines).map(([name, ms]) => [`${title}: ${name}`, ...ms.map(show)]);
    table(['Workers, ms', ...counts], Object.entries(panels).flatMap(rowsOf));
    fs.writeFileSync(path.join(checkout, 'bench/chart.svg'), chart(counts, panels));
  },

  async crowds(lab) {
    const all = [...ON_FILES, ...onRedis(lab)];
    const rows = [];
    const measure = async (title, pools, rounds, one) => {
      const ms = await inTurns(pools, rounds, one);
      rows.push([title, ...all.map((subject) => show(ms[subject]))]);
    };
    const row = (title, subjects, size, rounds, one, env) =>
      withPools(lab, subjects, size, (pools) => measure(title, pools, rounds, one), env);

    for (const size of [64, 128]) await row(`A lock's turn, ${size} workers`, ON_FILES, size, 21, lockTurn);
    const shortTurns = async (pool) => [(await takeTurns(pool, 10)).perTurn];
    await row("A lock's turn, 8 workers, no `fs.watch`", ON_FILES, 8, 5, shortTurns, { BENCH_WITHOUT_WATCH: '1' });
    await row('One worker calls `retain` 500 times at once', all, 2, 5, ({ workers }) =>
      retainAtOnce({ workers: workers.slice(1) }, 500),
    );
    await row('16 workers each call it 30 times at once', all, 16, 5, (pool) => retainAtOnce(pool, 30));
    await row('The slowest of 100 calls with `timeout: 20`, beside a long wait', ON_FILES, 2, 1, slowestTimeout);
    await withPools(lab, onRedis(lab), 2, async (pools) => {
      for (const pool of pools) {
        const link = { WORKER_ONCE_REDIS_URL: await slowLink(lab.redisUrl, 40) };
        [pool.far] = (await openPool(lab, pool.subject, 1, link)).workers;
        await call(pool.far, 'ask', { key: newKey() });
      }
      await measure('A far shard retains a busy key', pools, 3, (pool) => farBesideBusy(pool, 'retain'));
      await measure('A far shard borrows from a busy pool', pools, 3, (pool) => farBesideBusy(pool, 'lease'));
    });
    table(['ms', ...all.map((subject) => NAMES[subject])], rows);
  },

  async growth(lab) {
    const pools = [];
    const turnsOf = async (worker, count) => (await takeTurns({ lab, workers: [worker] }, count, 'lock')).times;
    for (const [subject, size] of [2000, 20_000].flatMap((one) => ON_FILES.map((name) => [name, one]))) {
      const folder = lab.path(`growth-${subject}-${size}`);
      const pool = await openPool(lab, subject, 2, { WORKER_ONCE_DIR: folder });
      await turnsOf(pool.workers[0], size);
      const bytes = entriesIn(folder).reduce((sum, entry) => sum + fs.statSync(entry).blocks * 512, 0);
      await makeAndRead(pool.workers, size);
      await cycles(pool, size);
      pools.push({ ...pool, subject: `${size}, ${NAMES[subject]}`, disk: `${show(bytes / size / 1024)} KiB` });
    }
    const late = (measure) => async (pool) => {
      const joiner = await pool.start();
      const { began, ended } = await call(joiner, 'ask', { key: newKey() });
      const samples = await measure(joiner, ended - began);
      await joiner.stop();
      return samples;
    };
    const measures = {
      'Make, ms': async ({ workers }) => (await makeAndRead(workers, 20)).make,
      'First read': async ({ workers }) => (await makeAndRead(workers, 20)).read,
      'Lock turn': ({ workers }) => turnsOf(workers[0], 20),
      '`retain` cycle': (pool) => cycles(pool, 20),
      "A late process's first call": late((_, first) => [first]),
      'Its first lock turn': late((joiner) => turnsOf(joiner, 1)),
    };
    const columns = [];
    for (const measure of Object.values(measures)) columns.push(await inTurns(pools, 15, measure));
    const rows = pools.map(({ subject, disk }) => [subject, ...columns.map((ms) => show(ms[subject])), disk]);
    table(['Keys, turns and cycles', ...Object.keys(measures), 'Disk per turn'], rows);
    for (const pool of pools) await pool.close();
  },

  async startup(lab) {
    const subjects = ['idle', ...ON_FILES, 'lockfile', 'http', ...onRedis(lab)];
    const samples = Object.fromEntries(subjects.map((subject) => [subject, []]));
    const start = async (subject, env) => {
      const { workers, close } = await openPool(lab, subject, 1, env);
      const first = subject === 'idle' ? { began: 0, ended: 0 } : await call(workers[0], 'ask', { key: newKey() });
      const { loadTime, ...memory } = await call(workers[0], 'status');
      await close();
      return { ms: loadTime + first.ended - first.began, ...memory };
    };
    for (let round = 0; round < 61; round++) {
      for (const subject of subjects) {
        const inRunner = (await start(subject, { BENCH_AS_IN_A_RUNNER: '1' })).ms;
        samples[subject].push({ ...(await start(subject)), inRunner });
      }
    }
    const overIdle = (subject, field) => show(middle(samples[subject], field) - middle(samples.idle, field));
    const row = (subject) => [
      NAMES[subject],
      ...['ms', 'inRunner', 'own', 'resident'].map((field) => overIdle(subject, field)),
    ];
    const times = ['Import and first call, ms', 'The same, with the resolver loaded'];
    table(
      ['Over an idle process', ...times, 'Private memory, MiB', 'Resident memory, MiB'],
      subjects.slice(1).map(row),
    );
  },

  async large(lab) {
    const samples = Object.fromEntries(ON_FILES.map((subject) => [subject, []]));
    for (let round = 0; round < 31; round++) {
      for (const [subject, list] of Object.entries(samples)) {
        const { workers, close } = await openPool(lab, subject, 1);
        list.push(await call(workers[0], 'storeLists', { key: newKey() }));
        await close();
      }
    }
    const head = ['Store 70,000 objects, ms', 'Plain JSON round trip, ms', 'Refuse 1,000,000, ms', 'Peak memory, MiB'];
    const cells = (list) => ['store', 'plain', 'refuse', 'peak'].map((field) => show(middle(list, field)));
    table(
      ['', ...head],
      Object.entries(samples).map(([subject, list]) => [NAMES[subject], ...cells(list)]),
    );
  },

  async longWait(lab) {
    if (!lab.redisUrl) return;
    const { workers, close } = await openPool(lab, 'redis', 2);
    const looks = async () =>
      (await command({ redis: { url: lab.redisUrl } }, 'INFO', 'commandstats')).match(/eval:calls=(\d+)/)[1];
    const { count, replacedAfter } = await waitAMinute(workers, looks);
    table(
      ['Looks in a wait of a minute', 'From a SIGKILL after that until the heir has the value, ms'],
      [[count, show(replacedAfter)]],
    );
    await close();
  },
};

const chosen = positionals.length > 0 ? positionals : Object.keys(sections);
if (!chosen.every((name) => name in sections)) throw new Error(`Choose from: ${Object.keys(sections).join(', ')}`);

Lab.use({}, async (lab) => {
  fs.writeFileSync(lab.path('package.json'), '{}');
  const released = beside ? [`released@file:${packRelease(lab.folder, beside)}`] : [];
  npm(lab.folder, 'install', 'proper-lockfile@4', pack(lab.folder), ...released);
  fs.symlinkSync(path.join(checkout, 'node_modules/redis'), lab.path('node_modules/redis'), 'junction');
  for (const name of ['values', 'floor']) fs.mkdirSync(lab.path(name));
  const [, port] = await lab.node([require.resolve('./coordinator.js')], { patience }).printed(/port (\d+)\./);
  Object.assign(lab.env, { BENCH_FOLDER: lab.folder, BENCH_PORT: port });
  if (findProgram('redis-server')) lab.redisUrl = lab.adopt(await startRedis({ patience })).url;
  else console.log('Redis is left out: redis-server is not on PATH.');
  console.log(`Node ${process.version}, ${os.type()}, ${os.availableParallelism()} cores of ${os.cpus()[0].model}`);
  for (const name of chosen) await sections[name](lab);
});
