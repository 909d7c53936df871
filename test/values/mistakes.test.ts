// Ordinary mistakes, which get a warning and otherwise change nothing.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { posixOnly } from '../support/programs.js';
import { Project, warningsIn } from '../support/project.js';
import { slowTest } from '../support/slow.js';

const ADD_NAME = /^two different setups use the key "a\.spec\.ts".*Add #name/;
const inTwoDescribes = (one, other) => `const seed = () => log('seeded');
  test.describe('one', () => { test.beforeAll(() => ${one}); test('passes', () => {}); });
  test.describe('other', () => { test.beforeAll(() => ${other}); test('passes', () => {}); });`;

for (const workers of [1, 2]) {
  const flags = ['--fully-parallel', `--workers=${workers}`];
  slowTest(`two functions under one path key get a warning, on ${workers} workers`, async (t) => {
    const spec = inTwoDescribes('once(import.meta.url, seed)', `once(import.meta.url, () => log('seeded too'))`);
    const project = new Project(new Lab(t), { 'a.spec.ts': spec });
    const [warning, ...more] = warningsIn(await project.test(flags));
    assert.match(warning, ADD_NAME);
    assert.deepEqual(more, []);
    assert.equal(project.count('seeded'), 1);
  });
}

slowTest('the short form in beforeAll and again in afterAll gets a warning', async (t) => {
  const project = new Project(new Lab(t), {
    'a.spec.ts': `test.beforeAll(async () => (await once(import.meta.url)) && log('set up'));
      test.afterAll(async () => (await once(import.meta.url)) && log('cleaned up'));
      test('passes', () => {});`,
  });
  assert.match(warningsIn(await project.test()).join('\n'), ADD_NAME);
  assert.deepEqual(project.events, ['set up']);
});

slowTest('one function in several places, a plain key in several files, and a refresh stay quiet', async (t) => {
  const rest = (name) => `test('${name}', async () => {
    await once('plain', () => log('${name}'));
    await once('short');
    await sharedValue(import.meta.url + '#token', () => 1);
    await sharedValue(import.meta.url + '#token', () => 2, { valid: () => false });
  });`;
  const project = new Project(new Lab(t), {
    'a.spec.ts': inTwoDescribes('once(import.meta.url, seed)', 'once(import.meta.url, seed)') + rest('a'),
    'b.spec.ts': `test.beforeAll(() => once(import.meta.url)); ${rest('b')}`,
  });
  assert.deepEqual(warningsIn(await project.test(['--fully-parallel', '--workers=2', '--repeat-each=2'])), []);
});

test('`sharedValue` and `retain` warn of two functions under a path key too', async (t) => {
  const peer = new Lab(t).peer();
  await peer.run(async ({ sharedValue, retain }) => {
    for (const create of [() => 1, () => 2]) await sharedValue(`${process.cwd()}/shared`, create);
    const uses = [await retain(`${process.cwd()}/kept`, () => 1), await retain(`${process.cwd()}/kept`, () => 2)];
    for (const use of uses) await use.release(() => {});
  });
  const keys = warningsIn((await peer.leave()).output).map((line) => line.match(/setups use the key ".*?(\w+)"/)[1]);
  assert.deepEqual(keys, ['shared', 'kept']);
});

test('two functions under a path key get no warning if both ran', async (t) => {
  const peer = new Lab(t).peer();
  const values = await peer.run(async ({ sharedValue, retain }) => {
    const key = (name) => `${process.cwd()}/${name}`;
    const found = [];
    for (const create of [() => 1, () => 2])
      await (await retain(key('undone'), create)).release((one) => found.push(one));
    await sharedValue(key('failed'), () => Promise.reject('broke')).catch(() => {});
    found.push(await sharedValue(key('failed'), () => 3));
    await sharedValue(key('expired'), () => 0);
    await require('node:timers/promises').setTimeout(5);
    return [...found, await sharedValue(key('expired'), () => 4, { ttl: 1 })];
  });
  assert.deepEqual(values, [1, 2, 3, 4]);
  assert.deepEqual(warningsIn((await peer.leave()).output), []);
});

for (const [title, verdict, values, effect] of [
  ['a response', { status: 401, body: 'hunter2' }, [1, 1, 1], 'counts as valid'],
  ['nothing', undefined, [1, 2, 3], 'is made again'],
]) {
  test(`a \`valid\` that returns ${title} gets one warning`, async (t) => {
    const peer = new Lab(t).peer();
    const got = await peer.run(async ({ sharedValue }, result) => {
      let made = 0;
      const get = () => sharedValue('token', () => ++made, { valid: async () => result });
      return [await get(), await get(), await get()];
    }, verdict);
    assert.deepEqual(got, values);
    const { output } = await peer.leave();
    assert.match(warningsIn(output).join('\n'), new RegExp(`^for the key "token", .*${effect}.*true or false.*$`));
    assert.doesNotMatch(output, /hunter2/);
  });
}

test('a `valid` that throws for a kept value gets a warning with the key and the folder', async (t) => {
  const lab = new Lab(t);
  const keep = ({ sharedValue }) => sharedValue('k', () => 1, { persist: true, valid: () => Promise.reject(401) });
  await lab.peer({ alone: true }).run(keep);
  const later = lab.peer({ alone: true });
  await assert.rejects(later.run(keep), { thrown: 401 });
  const [warning] = warningsIn((await later.leave()).output);
  assert.match(warning, /`valid` threw for the key "k"/);
  assert.ok(warning.endsWith(lab.path('cache')), warning);
});

test('of the folders that `persist` creates, only our own is private', posixOnly, async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_CACHE_DIR: '' });
  fs.writeFileSync(lab.path('package.json'), '{}');
  await lab.peer({ alone: true, cwd: lab.folder }).run(({ sharedValue }) => {
    process.umask(0o022);
    return sharedValue('k', () => 1, { persist: true });
  });
  const modeOf = (folder) => fs.statSync(lab.path(folder)).mode & 0o777;
  assert.equal(modeOf('node_modules'), 0o755);
  assert.equal(modeOf('node_modules/.cache'), 0o755);
  assert.equal(modeOf('node_modules/.cache/worker-once'), 0o700);
});

for (const method of ['toJSON', 'toISOString']) {
  test(`a patched Date.prototype.${method} changes no shared date`, async (t) => {
    const time = await new Lab(t).peer().run(async ({ sharedValue }, name) => {
      Date.prototype[name] = () => '1999-01-01';
      return (await sharedValue('k', () => new Date(5))).getTime();
    }, method);
    assert.equal(time, 5);
  });
}
