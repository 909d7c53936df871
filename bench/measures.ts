// Each measure takes a pool of workers and returns samples in milliseconds. Each checks "exactly once" as it goes.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { setTimeout } from 'node:timers/promises';

const now = () => Number(process.hrtime.bigint()) / 1e6;
let keys = 0;
export const newKey = () => `k${keys++}`;
export const median = (samples) => samples.toSorted((a, b) => a - b)[samples.length >> 1];
export const call = (worker, command, options) => worker.run('', command, options);
const last = (answers) => Math.max(...answers.map(({ ended }) => ended));
/** Enough for the order to reach all workers before they begin. */
const lead = (workers) => 5 + workers.length / 2;

function exactlyOnce(answers) {
  assert.equal(
    answers.reduce((sum, { made }) => sum + made, 0),
    1,
    'makers',
  );
  for (const { value } of answers) assert.deepEqual(value, answers[0].value);
  return answers;
}

async function askAll(workers, options) {
  const all = { key: newKey(), linger: lead(workers), ...options };
  return exactlyOnce(await Promise.all(workers.map((worker) => call(worker, 'ask', all))));
}

/** Resolves when the maker's function has begun. */
async function startMaker(maker, key, work) {
  const making = call(maker, 'ask', { key, work, announce: true });
  await maker.heard(key);
  return { making };
}

export async function race({ workers }) {
  const at = now() + lead(workers);
  return [last(await askAll(workers, { at })) - at];
}

export async function wake({ workers }) {
  const answers = await askAll(workers, { work: 2 * lead(workers) + 20 + Math.random() * 10 });
  return [last(answers.filter(({ made }) => !made)) - answers[0].value.finished];
}

export async function makeAndRead([maker, reader], count = 100) {
  const options = { prefix: newKey(), count };
  const made = await call(maker, 'askEach', options);
  const read = await call(reader, 'askEach', options);
  for (const [index, answer] of made.entries()) exactlyOnce([answer, read[index]]);
  const times = (answers) => answers.map(({ began, ended }) => ended - began);
  return { make: times(made), read: times(read) };
}

export async function takeTurns({ lab, workers }, count, key = newKey()) {
  const file = lab.path('counter');
  fs.writeFileSync(file, new Uint32Array(1));
  const at = now() + lead(workers);
  const answers = await Promise.all(workers.map((worker) => call(worker, 'takeTurns', { key, at, count, file })));
  assert.equal(fs.readFileSync(file).readUInt32LE(), count * workers.length, 'increments');
  return { perTurn: (last(answers) - at) / (count * workers.length), times: answers.flatMap(({ times }) => times) };
}

export async function takeover({ workers, start }, after = 100 + Math.random() * 1000) {
  const key = newKey();
  const maker = await start();
  await startMaker(maker, key, 60_000);
  const answers = Promise.all(workers.slice(1).map((worker) => call(worker, 'ask', { key, linger: 10 })));
  await setTimeout(after);
  const killed = now();
  await maker.kill();
  return [exactlyOnce(await answers).find(({ made }) => made).ended - killed];
}

export async function waiterCpu({ workers: [maker, waiter] }) {
  const key = newKey();
  const { making } = await startMaker(maker, key, 2000);
  return [exactlyOnce(await Promise.all([call(waiter, 'ask', { key }), making]))[0].cpu];
}

/** One waiter, and a kill about 0.2 s into its wait. */
export function earlyTakeover({ workers, start }) {
  return takeover({ workers: workers.slice(0, 2), start }, 180 + Math.random() * 40);
}

/** Each worker retains one key `count` times at once. The releases come when all have the value, and are not timed. */
export async function retainAtOnce({ workers }, count) {
  const options = { key: newKey(), count, at: now() + lead(workers) };
  const answers = await Promise.all(workers.map((worker) => call(worker, 'retainAtOnce', options)));
  let undos = 0;
  for (const worker of workers) undos += await call(worker, 'releaseAll');
  assert.equal(undos, 1, 'undos');
  return [last(answers) - options.at];
}

/** `far` is a worker behind a slow link, and `kind` is `retain` or `lease`. */
export async function farBesideBusy({ workers: [near], far }, kind) {
  const options = { key: newKey(), kind };
  const busy = call(near, 'keepBusy', options);
  await setTimeout(100);
  const time = await call(far, 'timeToGet', options);
  await Promise.all([call(near, 'rest'), busy]);
  return [time];
}

export async function slowestTimeout({ workers: [waiter], start }) {
  const key = newKey();
  const maker = await start();
  await startMaker(maker, key, 600_000);
  const times = await call(waiter, 'timeOutBesideLongWait', { key });
  await maker.kill();
  return [Math.max(...times)];
}

/** `looks` asks the server how many it has answered. */
export async function waitAMinute([maker, waiter], looks) {
  const key = newKey();
  await startMaker(maker, key, 600_000);
  const before = await looks();
  const answer = call(waiter, 'ask', { key });
  await setTimeout(60_000);
  const count = (await looks()) - before;
  const killed = now();
  await maker.kill();
  return { count, replacedAfter: exactlyOnce([await answer])[0].ended - killed };
}
