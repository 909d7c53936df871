import assert from 'node:assert/strict';
import { test } from 'node:test';
import { withOnce } from 'worker-once/playwright';
import { Lab } from '../support/lab.js';
import { expectExit, onceConfig, Project } from '../support/project.js';
import { slowTest } from '../support/slow.js';

const SPEC = `onCleanup('k', () => log('undone')); test('the title', () => once('k'));`;

test('keeps every form of setup and reporter, leaves its argument alone, and can be applied twice', () => {
  const forms = [
    [{}, [], [[process.env.CI ? 'dot' : 'list']]],
    [{ globalSetup: './a', reporter: 'html', globalTeardown: './z' }, ['./a'], [['html']]],
    [
      { globalSetup: ['./a', './b'], reporter: [['line'], ['./r', { x: 1 }]] },
      ['./a', './b'],
      [['line'], ['./r', { x: 1 }]],
    ],
    [{ globalSetup: [], reporter: [], globalTeardown: ['./y', './z'] }, [], []],
  ];
  for (const [given, setups, reporters] of forms) {
    const before = structuredClone(given);
    const config = withOnce(given);
    assert.deepEqual(given, before);
    assert.deepEqual(config.globalSetup.slice(1, -1), setups);
    assert.deepEqual(config.reporter.slice(0, -1), reporters);
    assert.deepEqual(config.globalTeardown.slice(1), [given.globalTeardown ?? []].flat());
    assert.deepEqual(withOnce(config), config);
  }
  for (const bad of [undefined, () => ({}), Promise.resolve({})]) {
    assert.throws(() => withOnce(bad), { code: 'ERR_ONCE_INVALID_ARGUMENT' });
  }
});

slowTest("the user's hooks and reporters run in their order, beside the plain teardown", async (t) => {
  const hooks = `globalSetup: ['./a.ts', './b.ts'], globalTeardown: ['./z.ts', 'worker-once/teardown']`;
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`${hooks}, reporter: './reporter.ts'`),
    'a.ts': `export default () => (log('a up'), () => log('a down'));`,
    'b.ts': `export default () => (log('b up'), () => log('b down'));`,
    'z.ts': `export default () => log('z');`,
    'reporter.ts': `export default class { onEnd() { log('reported'); } }`,
    'a.spec.ts': SPEC,
  });
  assert.equal(await project.test(), '');
  assert.deepEqual(project.events, ['a up', 'b up', 'undone', 'b down', 'a down', 'z', 'reported']);
});

slowTest('the output is what it is without withOnce', async (t) => {
  const project = new Project(new Lab(t), { 'a.spec.ts': `test('the title', () => {});` });
  for (const [settings, env] of [[''], ['', { CI: '1' }], ['reporter: []']]) {
    const outputs = [];
    for (const config of [`export default defineConfig({ ${settings} });`, onceConfig(settings)]) {
      project.write({ 'playwright.config.ts': config });
      outputs.push((await project.test([], { env })).replace(/\([\d.]+m?s\)/g, ''));
    }
    assert.equal(outputs[1], outputs[0]);
  }
});

test('under a Playwright that is too old it says so', async (t) => {
  const project = new Project(new Lab(t), {
    'node_modules/playwright/package.json': '{ "name": "playwright", "version": "1.48.2" }',
    'node_modules/playwright/cli.js': `require('worker-once/playwright').withOnce({});`,
  });
  const output = await expectExit(project.node(['node_modules/playwright/cli.js', 'test']), 1);
  assert.match(output, /needs Playwright 1\.49 or later, and this is 1\.48\.2.*worker-once\/teardown/);
});

slowTest('a global setup may set the variables, unless the run has begun', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`globalSetup: './setup.ts'`),
    'setup.ts': `export default async () => {
      if (process.env.EARLY) await once('early');
      process.env.WORKER_ONCE_RUN_ID = 'from dotenv';
    };`,
    'a.spec.ts': SPEC,
  });
  assert.doesNotMatch(await project.test(), /worker-once/);
  assert.match(await project.test([], { env: { EARLY: '1' }, code: 1 }), /RUN_ID.* changed after the run had begun/);
  assert.deepEqual(project.events, ['undone']);
});
