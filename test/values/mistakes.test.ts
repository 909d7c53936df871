// Ordinary mistakes that would give a wrong result. Each is an error, and its correct neighbour passes.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { posixOnly } from '../support/programs.js';
import { Project, warningsIn } from '../support/project.js';
import { slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

const ADD_NAME = /Two different setups use the key "a\.spec\.ts".*Add #name.*#users`\.$/m;
const inTwoDescribes = (one, other) => `const seed = () => log('seeded');
  test.describe('one', () => { test.beforeAll(() => ${one}); test('passes', () => {}); });
  test.describe('other', () => { test.beforeAll(() => ${other}); test('passes', () => {}); });`;

for (const workers of [1, 2]) {
  const flags = ['--fully-parallel', `--workers=${workers}`];
  slowTest(`two functions under one path key fail the second call, on ${workers} workers`, async (t) => {
    const spec = inTwoDescribes('once(import.meta.url, seed)', `once(import.meta.url, () => log('seeded too'))`);
    const project = new Project(new Lab(t), { 'a.spec.ts': spec });
    const output = await project.test(flags, { code: 1 });
    assert.match(output, ADD_NAME);
    assert.match(output, /1 failed.*1 passed/s);
    assert.equal(project.count('seeded'), 1);
  });
}

slowTest('the short form in beforeAll and again in afterAll fails', async (t) => {
  const project = new Project(new Lab(t), {
    'a.spec.ts': `test.beforeAll(async () => (await once(import.meta.url)) && log('set up'));
      test.afterAll(async () => (await once(import.meta.url)) && log('cleaned up'));
      test('passes', () => {});`,
  });
  assert.match(await project.test([], { code: 1 }), ADD_NAME);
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

slowTest('in an editor, the error adds that the setup may have been edited', async (t) => {
  const spec = (value) =>
    `test('asks', () => sharedValue(import.meta.url, () => ${value}).catch(({ message }) => log(message)));`;
  const project = new Project(new Lab(t), { 'playwright.config.js': 'export default {};' });
  const server = await startTestServer(project);
  for (const value of [1, 2]) {
    project.write({ 'a.spec.ts': spec(value) });
    await server.passes('runTests');
  }
  assert.match(project.events.join('\n'), /^Two different setups .* the setup may have been edited.*$/);
});

test('`sharedValue` and `retain` refuse a second function under a path key, and the first keeps its value', async (t) => {
  const ends = await new Lab(t).peer().run(async ({ sharedValue, retain }) => {
    const [shared, kept] = [`${process.cwd()}/shared`, `${process.cwd()}/kept`];
    const [admin, guest] = [() => 'admin', () => 'guest'];
    const refused = ({ code, message }) => `${code} ${message.slice(0, 20)}`;
    const use = await retain(kept, admin);
    return [
      await sharedValue(shared, admin),
      await sharedValue(shared, guest).catch(refused),
      await retain(kept, guest).catch(refused),
      await use.release(() => {}),
    ];
  });
  const refusal = 'ERR_ONCE_INVALID_ARGUMENT Two different setups';
  assert.deepEqual(ends, ['admin', refusal, refusal, true]);
});

test('two functions under a path key pass if both ran', async (t) => {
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

test('a `valid` that returns an object or a function is an error, and any other result counts by its truth', async (t) => {
  const peer = new Lab(t).peer();
  const got = await peer.run(async ({ sharedValue }) => {
    const ends = [];
    const verdicts = [{ status: 401, body: 'hunter2' }, [], () => false, undefined, null, 0, '', 1, 'hunter2'];
    for (const [n, verdict] of verdicts.entries()) {
      await sharedValue(`k${n}`, () => 'old');
      const call = sharedValue(`k${n}`, () => 'new', { valid: async () => verdict });
      ends.push(await call.catch(({ code, message }) => `${code} ${message}`));
    }
    return ends;
  });
  for (const end of got.slice(0, 3)) {
    assert.match(end, /^ERR_ONCE_INVALID_ARGUMENT For the key "k\d", `valid` returned .*true or false(?!.*hunter2)/);
  }
  assert.deepEqual(got.slice(3), ['new', 'new', 'new', 'new', 'old', 'old']);
  assert.deepEqual(warningsIn((await peer.leave()).output), []);
});

test('a kept value stays if `valid` throws for it', async (t) => {
  const lab = new Lab(t);
  const keep = ({ sharedValue }, value, throws) =>
    sharedValue('k', () => value, { persist: true, valid: () => !throws || Promise.reject(401) });
  await lab.peer({ alone: true }).run(keep, 'old');
  await assert.rejects(lab.peer({ alone: true }).run(keep, 'new', true), { thrown: 401 });
  assert.equal(await lab.peer({ alone: true }).run(keep, 'new'), 'old');
});

test('no step, warning or error shows the password of a URL in a key', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `export default defineConfig({
      globalTeardown: 'worker-once/teardown', reporter: [['list', { printSteps: true }], ['./steps.ts']],
      use: { baseURL: 'http://ann:' + process.env.PASSWORD + '@127.0.0.1:1/shop' },
    });`,
    'steps.ts': `export default class { onStepBegin(_, __, { title }) { log(title); } }`,
    'a.spec.ts': `onCleanup(new RegExp('^token:http://ann:' + process.env.PASSWORD + '@'), (url) => fetch(url));
      test('uses it', async ({ baseURL }) => {
        for (const key of ['token:' + baseURL, 'token:' + baseURL.replace('ann:', 'ann:other')]) {
          expect(await withLock(key, () => sharedValue(key, () => key.slice(6)))).toBe(key.slice(6));
        }
        await once('token:' + baseURL).catch(({ message }) => log(message));
      });`,
  });
  const output = await project.test([], { code: 1, env: { PASSWORD: 'hun@ter2', NODE_DEBUG: 'worker-once' } });
  assert.ok(project.events.includes('Set up "token:http://***@127.0.0.1:1/shop"'), project.events.join('\n'));
  assert.match(output, /cleanup has failed.*includes credentials/s);
  assert.doesNotMatch(output + project.events, /ter2/);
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
