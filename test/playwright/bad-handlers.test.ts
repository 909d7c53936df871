// One bad handler fails the cleanup with an error that points at it, and costs no other handler its call.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { shopFor } from '../example/shop.js';
import { Lab } from '../support/lab.js';
import { expectExit, openProject, Project, plainConfig, warningsIn } from '../support/project.js';
import { quickIf, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

const AWAIT = /may lack an `await`/;

/** Each handler is declared on one line, under its title. The last is called first. */
const HANDLERS = {
  'forgets an await, as the last of all': [`(_, { request }) => { request.get('/login'); }`, AWAIT],
  'loops with forEach': [`(_, { request }) => [1, 2].forEach(async () => { await request.get('/login'); })`, AWAIT],
  'leaves a rejection': [`() => void Promise.reject(new Error('stray'))`, /await.*: stray/],
  'rejects with a string, and does not wait': [`() => void Promise.reject('text')`, /await.*text/],
  'waits for a timer that throws': [
    `() => new Promise(() => setTimeout(() => { throw new Error('late'); })), { timeout: 500 }`,
    /await.*: late/,
  ],
  'never ends': ['() => new Promise(() => {}), { timeout: 100 }', /did not end within 100 ms.*`{ timeout }`/],
  'fails an assertion': ['() => expect(1).toBe(2)', /expect\(received\)\.toBe/],
  'returns a request that fails': [`(_, { request }) => request.get('/none', { failOnStatusCode: true })`, /404/],
  'throws a string': [`() => { throw 'only text'; }`, /only text/],
  'calls test.step': [`() => test.step('step', () => {})`, /test\.step\(\) can only be called/],
};
const SPEC = `${Object.entries(HANDLERS)
  .map(
    ([title, [handler]]) => `beforeAllOnce(test, '${title}', () => 1).onCleanup(${handler}); // ${title}
      beforeAllOnce(test, () => '${title}').onCleanup((title, { request }) => request.get('/login').then(() => log(title)));`,
  )
  .join('\n')}
  test('passes', () => {});`;

/** The library is installed, since a link's source maps would make its frames look like the user's. */
async function inShopProject(t, spec, { config, settings = '' } = {}) {
  const { use } = await shopFor(t);
  const all = `projects: [{ name: 'shop', use: ${JSON.stringify(use)} }], ${settings}`;
  return openProject(t, { 'a.spec.ts': spec }, { config, settings: all }).unlinkLibrary();
}

async function onCommandLine(project) {
  const output = await project.test(['--reporter=list,json'], {
    code: 1,
    env: { PLAYWRIGHT_JSON_OUTPUT_NAME: 'r.json' },
  });
  assert.equal(JSON.parse(fs.readFileSync(project.path('r.json'), 'utf8')).errors.length, 1);
  return output;
}

async function inEditor(project) {
  const server = await startTestServer(project);
  await server.passes('runGlobalSetup');
  assert.equal(await server.call('runTests'), 'failed');
  await server.passes('runGlobalTeardown');
  return (await server.close()).output;
}

// On the command line the runner calls the handlers. In an editor a child does.
for (const run of [onCommandLine, inEditor]) {
  quickIf(run === onCommandLine)(`bad handlers, ${run.name}`, async (t) => {
    const project = await inShopProject(t, SPEC);
    const output = await run(project);
    for (const [title, [, reason]] of Object.entries(HANDLERS)) {
      await t.test(`one that ${title} is named with its project and its line`, () => {
        const place = project.placeOf(title);
        const line = output.split('\n').find((text) => text.includes(`"${title}" at ${place} (project "shop")`));
        assert.match(line ?? output, reason);
        assert.match(output, new RegExp(`^ +at .*${place}:\\d+`, 'm'));
      });
    }
    await t.test('all others run', () => assert.deepEqual(project.events, Object.keys(HANDLERS).toReversed()));
    await t.test('the error has no frame of ours, and says that afterAll has steps', () => {
      assert.doesNotMatch(output, /^ +at .*worker-once/m);
      assert.match(output, /Handlers run outside tests.*afterAll can do this/);
    });
    await t.test('the run is removed', () => assert.deepEqual(project.lab.leftovers(), []));
  });
}

slowTest("Playwright shows the code of a failed assertion first, and the cause has the user's error", async (t) => {
  const spec = `function check(id) {
      expect(id, 'is deleted').toBe(0); // asserts
    }
    beforeAllOnce(test, () => 1).onCleanup((id) => check(id));
    test('passes', () => {});`;
  const project = await inShopProject(t, spec, { config: plainConfig, settings: `globalTeardown: './end.ts'` });
  project.write({
    'end.ts': `export default (config) => cleanup(config).catch((error) => {
      log(error.code + ' ' + error.cause.errors.map(({ matcherResult }) => matcherResult.name));
      throw error;
    });`,
  });
  const output = await project.test([], { code: 1 });
  const line = project.placeOf('asserts').split(':')[1];
  assert.match(output, new RegExp(`\\(project "shop"\\): is deleted.*> +${line} \\|[^\n]*expect\\(id`, 's'));
  assert.match(output.match(/^ +at .*\d$/m)[0], new RegExp(project.placeOf('asserts')));
  assert.doesNotMatch(output, /AggregateError:\s*$|^ +at .*worker-once/m);
  assert.deepEqual(project.events, ['ERR_ONCE_CLEANUP toBe']);
});

for (const call of ['test.step("a", () => {})', 'test.info()', 'test.setTimeout(1)']) {
  test(`a handler that calls ${call} is told of afterAll`, async (t) => {
    const peer = new Lab(t).peer({ alone: true });
    const cleaned = peer.run(async ({ onCleanup, once, cleanup }, code) => {
      onCleanup('k', () => new Function('test', `return ${code}`)(require('@playwright/test').test));
      await once('k');
      await cleanup();
    }, call);
    await assert.rejects(cleaned, { message: /can only be called.*Handlers run outside tests.*afterAll/s });
  });
}

const STRAY = `import { cleanup, onCleanup, once } from 'worker-once';
  onCleanup('k', () => void Promise.reject(new Error('stray')));
  await once('k');
  const listeners = () => ['uncaughtException', 'unhandledRejection'].map((event) => process.listenerCount(event)).join();
  const before = listeners();
  await cleanup().catch((error) => console.log(error.code, error.cause.errors.length, before === listeners()));`;

for (const [title, prelude, flags = []] of [
  ['a listener for uncaughtException', `process.on('uncaughtException', () => {});`],
  ['a listener for unhandledRejection', `process.on('unhandledRejection', () => {});`],
  ['node:domain, as under ts-node', `import 'node:domain';`],
  ...['warn', 'none', 'strict'].map((mode) => [`the mode ${mode}`, '', [`--unhandled-rejections=${mode}`]]),
]) {
  test(`a missing await fails the cleanup in spite of ${title}, and our listeners go`, async (t) => {
    const project = new Project(new Lab(t), { 'main.js': prelude + STRAY });
    const output = await expectExit(project.node([...flags, 'main.js']));
    assert.match(warningsIn(output)[0], /^the handler for "k" .*await.*: stray$/);
    assert.match(output, /^ERR_ONCE_CLEANUP 1 true$/m);
  });
}

test("an error in the callback of an earlier handler's socket is shown at once, and cuts no handler short", async (t) => {
  const peer = new Lab(t).peer({ alone: true });
  const cleaned = peer.run(async ({ onCleanup, once, cleanup, say, hear }) => {
    const net = require('node:net');
    const server = net.createServer((other) => other.pipe(other)).listen(0, '127.0.0.1');
    await require('node:events').once(server, 'listening');
    const socket = new net.Socket();
    onCleanup('opens', () => void socket.connect(server.address().port, '127.0.0.1'));
    const ask = () => socket.once('data', () => JSON.parse('{')).write('?');
    onCleanup('goes on', () => ask() && hear('seen').then(() => say('went on')), { timeout: 0 });
    onCleanup('waits', () => new Promise(ask), { timeout: 200 });
    onCleanup('last', () => say('last'));
    for (const key of ['last', 'waits', 'goes on', 'opens']) await once(key);
    await cleanup();
  });
  await peer.printed(/worker-once: .*nothing caught this: .*JSON/);
  peer.say('seen');
  await assert.rejects(cleaned, { message: /JSON.*\n- the handler for "waits" .*did not end within 200 ms/ });
  assert.deepEqual(peer.said, ['went on', 'last']);
});

test('by default a handler has 5 minutes', async (t) => {
  const lab = new Lab(t);
  // Each timer of the library runs a thousand times as fast.
  fs.writeFileSync(
    lab.path('fast.cjs'),
    `const all = Object.getPrototypeOf(require('node:timers/promises').scheduler), { wait } = all;
    all.wait = function (ms, options) { return wait.call(this, ms / 1000, options); };`,
  );
  const cleaned = lab.peer({ alone: true, preload: [lab.path('fast.cjs')] }).run(async (library) => {
    library.onCleanup('k', () => new Promise(() => {}));
    library.onCleanup('k', () => require('node:timers/promises').setTimeout(600), { timeout: 0 });
    await library.once('k');
    await library.cleanup();
  });
  await assert.rejects(cleaned, { message: /:\n- the handler for "k" .*did not end within 300000 ms.*$/ });
});

test("an error that comes late names its own handler, and does not end the next one's call", async (t) => {
  const peer = new Lab(t).peer({ alone: true });
  const cleaned = peer.run(async ({ onCleanup, once, cleanup, say }) => {
    const { setTimeout } = require('node:timers/promises');
    let beginNext;
    const nextBegan = new Promise((resolve) => (beginNext = resolve));
    onCleanup('bad', () => void nextBegan.then(() => Promise.reject(new Error('late'))));
    onCleanup('next', () => setTimeout(50, beginNext()).then(() => say('next')));
    onCleanup('last', () => say('last'));
    for (const key of ['last', 'next', 'bad']) await once(key);
    await cleanup();
  });
  await assert.rejects(cleaned, { code: 'ERR_ONCE_CLEANUP', message: /:\n- the handler for "bad" .*await.*: late$/ });
  assert.deepEqual(peer.said, ['next', 'last']);
});

test('a handler that leaves an error uncaught may still finish its own work, and fail by itself', async (t) => {
  const cleaned = new Lab(t).peer({ alone: true }).run(async ({ onCleanup, once, cleanup }) => {
    onCleanup('k', async () => {
      void Promise.reject(new Error('stray'));
      await require('node:timers/promises').setTimeout(50);
      throw new Error('its own');
    });
    await once('k');
    await cleanup();
  });
  await assert.rejects(cleaned, { message: /await.*: stray\n.*: its own$/ });
});
