// npm run stress -- [--keys 10000] [--kills 500] [--seed 1] [--redis] [--sabotage]
// The seed fixes each worker's choices and the kills; the OS still decides the interleaving.
import fs from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Lab } from '../support/lab.js';
import { seeded } from '../support/random.js';
import { check } from './history.js';

const WORKERS = 8;
const TIME_LIMIT = 600_000;
const text = (fallback) => ({ type: 'string', default: fallback });
const flag = { type: 'boolean' };
const { values: args } = parseArgs({
  options: { keys: text('10000'), kills: text('500'), seed: text('1'), redis: flag, sabotage: flag },
});

async function race(lab) {
  const file = lab.path('history');
  const random = seeded(Number(args.seed));
  const problems = [];
  const deadline = Date.now() + TIME_LIMIT;
  let started = 0;
  let frontier = 0;

  function start() {
    const me = started++;
    const preload = args.sabotage ? ['--require', require.resolve('./sabotage.js')] : [];
    const argv = [...preload, require.resolve('./worker.js'), file, me, random(1e9), Math.max(0, frontier - 10)];
    const worker = lab.node(argv, { stdio: ['ignore', 'pipe', 'pipe', 'ipc'], patience: TIME_LIMIT });
    worker.process.on('message', (key) => {
      worker.racing = true;
      frontier = Math.max(frontier, key);
    });
    worker.exited.then(({ code, output }) => {
      if (!worker.doomed && code !== 0) problems.push(`worker ${me} failed or hung: ${output}`);
    });
    return Object.assign(worker, { me });
  }

  const workers = Array.from({ length: WORKERS }, start);
  for (let kills = 0; (kills < args.kills || frontier < args.keys) && problems.length === 0; ) {
    if (Date.now() > deadline) problems.push('out of time');
    await setTimeout(random(40));
    const index = random(WORKERS);
    const victim = workers[index];
    // Kills are spread over the keys, and spare a worker that is still starting.
    if (!victim.racing || kills / args.kills > frontier / args.keys) continue;
    victim.doomed = true;
    fs.appendFileSync(file, `${victim.me} doomed\n`);
    await victim.kill();
    workers[index] = start();
    kills++;
  }
  for (const worker of workers) worker.process.send('stop', () => {});
  if (problems.length === 0) await Promise.all(workers.map((worker) => worker.exited));
  const result = check(fs.readFileSync(file, 'utf8'));
  return { ...result, violations: [...result.violations, ...problems] };
}

async function main() {
  if (![args.keys, args.kills, args.seed].every((value) => /^[1-9]\d*$/.test(value))) {
    throw new Error('--keys, --kills and --seed take positive whole numbers.');
  }
  const { violations, keys, turns, undos, kills, takeovers } = await Lab.use(
    { WORKER_ONCE_RUN_ID: 'stress' },
    async (lab) => race(args.redis ? await lab.useRedis({ patience: 2 * TIME_LIMIT }) : lab),
  );
  for (const violation of violations.slice(0, 10)) console.log(violation);
  const work = `${keys} keys, ${turns} turns, ${undos} undos, ${kills} kills, ${takeovers} takeovers`;
  console.log(`seed ${args.seed}: ${work}, ${violations.length} violations`);
  process.exitCode = violations.length ? 1 : 0;
}

main();
