// Other versions of Node, Playwright and redis, and checks of the tarball.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Child } from '../support/child.js';
import { gitUrl, npm, onlineEnv } from '../support/install.js';
import { Lab } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { expectExit, onceConfig, Project, plainConfig } from '../support/project.js';
import { startTestServer } from '../support/test-server.js';
import { install, tarball, tool } from './install.js';

const SPEC = `import http from 'node:http';
  import { beforeAllOnce } from 'worker-once/playwright';
  let use;
  onCleanup('k', async (value, _, { request }) => {
    const app = http.createServer((asked, reply) => reply.end(asked.headers.who));
    await new Promise((resolve) => app.listen(0, '127.0.0.1', resolve));
    expect(await (await request.get('http://127.0.0.1:' + app.address().port)).text()).toBe('ann');
    app.close();
    log('undone ' + value);
  });
  test.beforeAll(async () => {
    log('got ' + await withLock('l', () => sharedValue('k', () => (log('made'), 1))));
    use = await retain('r', () => 1);
  });
  test.afterAll(() => use.release(() => {}));
  const product = beforeAllOnce(test, ({ extraHTTPHeaders }) => extraHTTPHeaders.who);
  product.afterAll(({ extraHTTPHeaders }) => expect(extraHTTPHeaders.who).toBe(product.value));
  test('passes', () => expect(product.value).toBe('ann'));
  test('is flaky', () => expect(test.info().retry).toBe(test.info().project.retries));`;
const USE = `use: { extraHTTPHeaders: { who: 'ann' } }`;
const STEPS = `module.exports = class {
  onStepBegin(_, __, { title, location }) { if (title.startsWith('Set up')) console.log('step', title, 'in', location.file); }
};`;
const withoutGot = (project) => project.events.filter((event) => event !== 'got 1');

async function runsPlaywright(project, config) {
  project.write({
    'playwright.config.ts': config(
      `fullyParallel: true, workers: 2, retries: 1, ${USE}, reporter: [['dot'], ['./steps.cjs']]`,
    ),
    'a.spec.ts': SPEC,
    'steps.cjs': STEPS,
  });
  const output = await project.test();
  assert.doesNotMatch(output, /worker-once:/);
  assert.match(output, /step Set up "k" in .*a\.spec\.ts/);
  assert.match(output, /step Set up beforeAllOnce at a\.spec\.ts:\d+ in .*a\.spec\.ts/);
  assert.ok(project.count('got 1') >= 2);
  assert.deepEqual(withoutGot(project), ['made', 'undone 1']);
  assert.deepEqual(project.lab.leftovers(), []);
}

for (const [node, version, type] of [
  [20, '1.49', 'module'],
  [20, '1.49', 'commonjs'],
  [20, 'latest', 'commonjs'],
  [22, 'latest', 'module'],
  [24, 'latest', 'module'],
  [24, 'latest', 'commonjs'],
]) {
  test(`withOnce: Node ${node}, Playwright ${version}, ${type}`, async (t) => {
    const project = await install(t, { node, type, packages: [`@playwright/test@${version}`] }, {});
    await runsPlaywright(project, onceConfig);
    const server = await startTestServer(project);
    await server.call('runGlobalSetup');
    for (const _ of [1, 2]) assert.equal(await server.call('runTests'), 'passed', server.output);
    await server.call('runGlobalTeardown');
    assert.deepEqual(withoutGot(project), Array(3).fill(['made', 'undone 1']).flat());
  });
}

for (const version of ['1.48', 'latest']) {
  test(`the plain teardown: Playwright ${version}, as ESM under pnpm`, async (t) => {
    const project = await install(t, { pnpm: true, packages: [`@playwright/test@${version}`] }, {});
    await runsPlaywright(project, plainConfig);
    project.write({ 'playwright.config.ts': onceConfig(USE) });
    if (version === '1.48') assert.match(await project.test([], { code: 1 }), /needs Playwright 1\.49 or later/);
    else await project.test();
  });
}

async function loadsLibrary(project) {
  const script = ['-e', `import('worker-once').then(({ once }) => once('k')).then(console.log)`];
  assert.equal(await expectExit(project.node(script)), 'true\n');
}

test('pnpm installs from a git URL, with the setting that its error shows', async (t) => {
  const lab = new Lab(t);
  const project = new Project(lab, {}, { link: false });
  const add = [tool('pnpm@10', 'pnpm'), 'add', gitUrl(lab)];
  const refusal = await expectExit(project.node(add, { env: onlineEnv() }), 1);
  project.write({ 'pnpm-workspace.yaml': refusal.match(/^onlyBuiltDependencies:\n.*/m)[0] });
  await expectExit(project.node(add, { env: onlineEnv() }));
  await loadsLibrary(project);
});

for (const [title, program, args] of [
  ['Yarn 1', () => tool('yarn@1', 'yarn'), ['add', '--dev']],
  ['npm 10 with ignore-scripts', () => tool('npm@10', 'npm'), ['install', '--save-dev', '--ignore-scripts']],
]) {
  for (const source of ['the tarball', 'a git URL']) {
    test(`${title} installs from ${source}`, async (t) => {
      const lab = new Lab(t);
      const project = new Project(lab, {}, { link: false });
      const registry = npm(project.folder, 'config', 'get', 'registry').trim();
      const env = { ...onlineEnv(), YARN_REGISTRY: registry, YARN_CACHE_FOLDER: lab.path('yarn') };
      await expectExit(project.node([program(), ...args, source === 'a git URL' ? gitUrl(lab) : tarball], { env }));
      await loadsLibrary(project);
    });
  }
}

for (const [node, version] of [
  [20, 5],
  [24, 6],
]) {
  test(`redis ${version}: Node ${node}`, needs('redis-server'), async (t) => {
    const project = await install(t, { node, packages: [`redis@${version}`, '@playwright/test@latest'] }, {});
    const { redis } = await project.lab.useRedis({ flags: ['--requirepass', 'right'] });
    project.lab.env.WORKER_ONCE_REDIS_URL = `redis://:right@127.0.0.1:${redis.port}`;
    await runsPlaywright(project, onceConfig);
    const script = ['-e', `require('worker-once').once('k')`];
    await expectExit(project.node(script));
    const env = { WORKER_ONCE_REDIS_URL: `redis://:wrong@127.0.0.1:${redis.port}` };
    assert.match(await expectExit(project.node(script, { env }), 1), /WRONGPASS.*ERR_ONCE_STORE/s);
    await redis.kill();
    assert.match(await expectExit(project.node(script), 1), /ECONNREFUSED.*ERR_ONCE_STORE/s);
  });
}

test('redis 5.0, which damages a character that is split between two packets', needs('redis-server'), async (t) => {
  const main = `const { sharedValue } = require('worker-once');
    const text = '日本語'.repeat(20000);
    sharedValue('日本語', () => text).then((value) => console.log(value === text));`;
  const project = await install(t, { packages: ['redis@5.0.0'] }, { 'main.cjs': main });
  await project.lab.useRedis();
  for (const _ of ['maker', 'reader']) assert.equal(await expectExit(project.node(['main.cjs'])), 'true\n');
});

for (const [spec, program, args, verdict] of [
  ['publint', 'publint', ['--strict'], /All good/],
  ['@arethetypeswrong/cli', 'attw', [], /No problems found/],
]) {
  test(`${spec} finds nothing`, async () => {
    const child = new Child(process.execPath, [tool(spec, program), tarball, ...args], { env: onlineEnv() });
    assert.match(await expectExit(child), verdict);
  });
}
