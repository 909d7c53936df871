import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { entriesIn, faulty, Lab, runAll, textIn, timesSaid } from '../support/lab.js';

const keep = ({ sharedValue, say }, value, options) =>
  sharedValue('k', () => say('made').then(() => value), { persist: true, ...options });
const holdKept = ({ sharedValue, hold }) => sharedValue('k', hold('making', 'held'), { persist: true });
const newRun = (lab, env) => lab.peer({ alone: true, env });
const resultFile = (lab) => entriesIn(lab.path('cache')).find((file) => file.endsWith('result.json'));

function age(lab, ms) {
  const record = JSON.parse(fs.readFileSync(resultFile(lab), 'utf8'));
  fs.writeFileSync(resultFile(lab), JSON.stringify({ ...record, at: record.at - ms }));
}

test('a second run reuses the value, and no handler gets it', async (t) => {
  const lab = new Lab(t);
  for (const value of ['first', 'second']) {
    const run = newRun(lab);
    assert.equal(await run.run(keep, value), 'first');
    await run.run(({ onCleanup, cleanup, say }) => {
      for (const key of ['k', /k/]) onCleanup(key, () => say('undone'));
      return cleanup();
    });
    const { output } = await run.leave();
    assert.deepEqual(run.said, value === 'first' ? ['made'] : []);
    assert.equal(output.match(/the handler for the key "k" was not called, since .* `persist`/g).length, 1);
    assert.doesNotMatch(output, /\/k\//);
  }
});

test('the default folder is in the project, and a path is one key in two checkouts', async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_CACHE_DIR: '' });
  const keepFile = ({ sharedValue }, file) => sharedValue(file, () => file, { persist: true });
  fs.mkdirSync(lab.path('one/e2e'), { recursive: true });
  fs.writeFileSync(lab.path('one/package.json'), '{}');
  await lab.peer({ alone: true, cwd: lab.path('one/e2e') }).run(keepFile, lab.path('one/a.ts'));
  assert.deepEqual(fs.readdirSync(lab.path('one/node_modules/.cache/worker-once')), ['v1']);
  fs.cpSync(lab.path('one'), lab.path('two'), { recursive: true });
  const value = await lab.peer({ alone: true, cwd: lab.path('two') }).run(keepFile, lab.path('two/a.ts'));
  assert.equal(value, lab.path('one/a.ts'));
});

test('6 processes of two runs make an expired value once, and the old one is erased', async (t) => {
  const lab = new Lab(t);
  await newRun(lab).run(keep, 'old secret');
  age(lab, 7_200_000);
  const peers = [];
  for (const name of ['a', 'b']) peers.push(...(await lab.peers(3, { env: { WORKER_ONCE_RUN_ID: name } })));
  assert.deepEqual(await runAll(peers, keep, 'new secret', { ttl: 3_600_000 }), Array(6).fill('new secret'));
  assert.equal(timesSaid(peers, 'made'), 1);
  assert.deepEqual(textIn(lab.path('cache')).match(/\w+ secret/g), ['new secret']);
});

test('the loser of a race leaves nothing in the cache', async (t) => {
  const lab = new Lab(t);
  const [loser, winner] = await lab.peers(2, faulty('calls', { alone: true }));
  await loser.run(
    (_, cache, go) => {
      globalThis.atCall = (name, file) => {
        if (name !== 'renameSync' || !file.startsWith(cache)) return;
        require('node:fs').writeSync(1, 'paused');
        while (!require('node:fs').existsSync(go));
      };
    },
    lab.path('cache'),
    lab.path('go'),
  );
  const late = loser.run(keep, 'late');
  await loser.printed(/paused/);
  await winner.run(keep, 'first');
  fs.writeFileSync(lab.path('go'), '');
  assert.equal(await late, 'first');
  assert.match(fs.readdirSync(lab.path('cache/v1')).join(), /^key-\w+\.0$/);
});

test('age counts from the making, not from the run that took the value over', async (t) => {
  const lab = new Lab(t);
  await newRun(lab).run(keep, 'old');
  age(lab, 7_200_000);
  const run = newRun(lab);
  assert.equal(await run.run(keep, 'new'), 'old');
  assert.equal(await run.run(keep, 'new', { ttl: 3_600_000 }), 'new');
});

test("`valid` judges each value once, and a run takes over another run's refresh", async (t) => {
  const lab = new Lab(t);
  const runs = await lab.peers(2, { alone: true });
  await runAll(runs, keep, 'old');
  const refresh = async ({ sharedValue }, fresh) => {
    const judged = [];
    const valid = (value) => judged.push(value) && value !== 'old';
    return { value: await sharedValue('k', () => fresh, { persist: true, valid }), judged };
  };
  assert.deepEqual(await runs[0].run(refresh, 'a'), { value: 'a', judged: ['old'] });
  assert.deepEqual(await runs[1].run(refresh, 'b'), { value: 'a', judged: ['old', 'a'] });
});

test("one caller's `valid` that throws, or its timeout, fails no other caller", async (t) => {
  const lab = new Lab(t);
  const other = newRun(lab);
  other.run(holdKept);
  await other.heard('making');
  const [first, second] = await lab.peers(2);
  const impatient = first.run(keep, 'x', { timeout: 500 });
  await first.waiting();
  const patient = second.run(keep, 'x');
  await assert.rejects(impatient, { code: 'ERR_ONCE_TIMEOUT', message: new RegExp(`pid ${other.pid}`) });
  other.say('end making');
  assert.equal(await patient, 'held');

  const ends = await newRun(lab).run(({ sharedValue }) => {
    const get = (valid) => sharedValue('k', () => 'x', { persist: true, valid }).catch(String);
    return Promise.all([get(() => Promise.reject('cannot tell')), get()]);
  });
  assert.deepEqual(ends, ['cannot tell', 'held']);
});

test('a failure is not kept', async (t) => {
  const lab = new Lab(t);
  const failing = newRun(lab).run(({ sharedValue }) => sharedValue('k', () => Promise.reject('no'), { persist: true }));
  await assert.rejects(failing, { thrown: 'no' });
  assert.equal(await newRun(lab).run(keep, 'yes'), 'yes');
});

test('a damaged or cut-off kept file is made again', async (t) => {
  const lab = new Lab(t);
  await newRun(lab).run(keep, 'value 0');
  const edit = (change) => (file) => fs.writeFileSync(file, change(fs.readFileSync(file, 'utf8')));
  const damages = [
    edit((text) => text.slice(0, -3)),
    edit(() => ''),
    edit((text) => '\0'.repeat(text.length)),
    edit(() => '{"pid":1}'),
    edit((text) => text.replace('"value ', '"vaIue ')),
    edit((text) => text.replace('"at"', '"it"')),
    (file) => {
      for (const entry of entriesIn(path.dirname(file))) fs.rmSync(entry);
    },
  ];
  for (const [index, damage] of damages.entries()) {
    damage(resultFile(lab));
    const value = `value ${index + 1}`;
    assert.equal(await newRun(lab).run(keep, value), value);
    assert.equal(await newRun(lab).run(keep, 'again'), value);
  }
});

test('a cache folder that was copied in the middle of a claim is not waited for', async (t) => {
  const lab = new Lab(t);
  const maker = newRun(lab);
  maker.run(holdKept);
  await maker.heard('making');
  fs.cpSync(lab.path('cache'), lab.path('copy'), { recursive: true });
  assert.equal(await newRun(lab, { WORKER_ONCE_CACHE_DIR: lab.path('copy') }).run(keep, 'copy'), 'copy');

  const elsewhere = newRun(lab);
  await elsewhere.run(() => {
    require('node:os').hostname = () => 'another-machine';
  });
  assert.equal(await elsewhere.run(keep, 'elsewhere'), 'elsewhere');
});
