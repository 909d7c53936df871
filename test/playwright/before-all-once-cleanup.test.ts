// The `onCleanup` of a `beforeAllOnce` under real Playwright: one setup and one cleanup, whatever happens between them.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { shopFor } from '../example/shop.js';
import { Lab } from '../support/lab.js';
import { chromiumOptions, needs } from '../support/programs.js';
import { onceConfig, openProject, Project, plainConfig, warningsIn, withHooks } from '../support/project.js';
import { slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

/** Declares a setup whose value is its name, and a handler that logs the value. */
const HELPER = `export function declare(name) {
    const made = beforeAllOnce(test, ({}, { project }) => {
      const value = (project.name + ' ' + name).trim();
      log('made ' + value);
      return value;
    });
    made.onCleanup((value) => log('cleaned ' + value));
    return made;
  }`;
const helper = { 'helper.ts': HELPER };
const CONFIGS = { withOnce: onceConfig, 'the teardown': plainConfig };
const family = (file, tests) => `import { declare } from './helper';
  const parent = declare('${file}');
  test.describe('inner', () => {
    const child = declare('${file} child');
    test.beforeEach(() => expect(child.value).toBe(parent.value + ' child'));
    ${tests}
  });`;
const lifeOf = (parent) => [`made ${parent}`, `made ${parent} child`, `cleaned ${parent} child`, `cleaned ${parent}`];
const eventsOf = ({ events }, parent) => events.filter((event) => lifeOf(parent).includes(event));

for (const [ending, config] of Object.entries(CONFIGS)) {
  slowTest(
    `is once for each project, through failures, retries, a killed worker and --shuffle, under ${ending}`,
    async (t) => {
      const files = {
        'a.spec.ts': family('a', `test('fails', () => expect(1).toBe(2)); test('passes', () => {});`),
        'b.spec.ts': family('b', `test('dies', ({}, { retry }) => void (retry || process.kill(process.pid, 9)));`),
      };
      const settings = `projects: [{ name: 'one' }, { name: 'two' }]`;
      const project = openProject(t, { ...helper, ...files }, { config, settings });
      const output = await project.test(['--fully-parallel', '--workers=2', '--retries=1', '--shuffle'], {
        code: 1,
      });
      assert.match(output, /2 failed.*2 flaky.*2 passed/s);
      assert.deepEqual(warningsIn(output), []);
      for (const parent of ['one a', 'one b', 'two a', 'two b']) {
        assert.deepEqual(eventsOf(project, parent), lifeOf(parent));
      }
      assert.equal(project.events.length, 16);
      assert.deepEqual(project.lab.leftovers(), []);
    },
  );

  slowTest(`cleans up after each of two runs in an editor, under ${ending}`, async (t) => {
    const project = openProject(t, { ...helper, 'a.spec.ts': family('a', `test('passes', () => {});`) }, { config });
    const server = await startTestServer(project);
    const run = ['runGlobalSetup', 'runTests', 'runGlobalTeardown'];
    await server.passes(...(config === onceConfig ? run.toSpliced(1, 0, 'runTests') : [...run, ...run]));
    assert.deepEqual(project.events, [...lifeOf('a'), ...lifeOf('a')]);
    assert.deepEqual(warningsIn((await server.close()).output), []);
  });
}

slowTest('cleans up after -x, and makes nothing for the tests that did not run', async (t) => {
  const project = openProject(t, {
    ...helper,
    'a.spec.ts': family(
      'a',
      `test('hangs', () => new Promise(() => log('hanging')));
          test('fails', () => logged('hanging').then(() => expect(1).toBe(2)));`,
    ),
    'b.spec.ts': family('b', `test('never runs', () => {});`),
  });
  const output = await project.test(['-x', '--fully-parallel', '--workers=2', '--timeout=0'], { code: 1 });
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(project.events, lifeOf('a').toSpliced(2, 0, 'hanging'));
});

slowTest('is once for two shards on Redis, one after the other', needs('redis-server'), async (t) => {
  const lab = await new Lab(t).useRedis();
  const files = { 'a.spec.ts': family('a', `for (const n of [1, 2]) test('passes ' + n, () => {});`) };
  const [first, second] = ['one', 'other/copy'].map((name) => openProject(t, { ...helper, ...files }, { lab, name }));
  await first.test(['--fully-parallel', '--shard=1/2']);
  assert.deepEqual(first.events, lifeOf('a').slice(0, 2));
  assert.deepEqual(warningsIn(await second.test(['--fully-parallel', '--shard=2/2'])), []);
  assert.deepEqual(first.events, lifeOf('a'));
});

test('gets what no afterAll finished, and one that throws stops no other', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `onCleanup(/./, () => log('a global handler'));
          for (const name of ['finished', 'throws', 'killed']) test.describe(name, () => {
            const made = beforeAllOnce(test, name, () => name); // declared
            made.onCleanup((value) => { throw new Error('no ' + 'way'); });
            made.onCleanup((value) => log('cleaned ' + value));
            made.afterAll(() => { expect(made.value).not.toBe('throws'); log('undone ' + made.value); });
            test('runs', () => void (name === 'killed' && process.kill(process.pid, 'SIGKILL')));
          });`,
  });
  const output = await project.test([], { code: 1 });
  assert.deepEqual(project.events, ['undone finished', 'cleaned killed', 'cleaned throws']);
  const failure = (name) => `- the handler for the beforeAllOnce "${name}" at ${project.placeOf('declared')}: no way`;
  assert.match(output, new RegExp(`cleanup has failed:\\s+${failure('killed')}\\s+${failure('throws')}`));
  assert.deepEqual(warningsIn(output), []);
});

slowTest('gets a request, a page and the base URL of its own project', needs('chromium'), async (t) => {
  const shops = [await shopFor(t), await shopFor(t)];
  const spec = `const product = beforeAllOnce(test, async ({ request }) => (await (await request.post('/products')).json()).id);
        product.onCleanup(async (id, { request, newPage, baseURL }) => {
          log(baseURL + ' ' + (await (await newPage()).goto('/products/' + id)).status());
          await request.delete('/products/' + id, { failOnStatusCode: true });
        });
        test('passes', () => {});`;
  const projects = shops.map(({ use }) => ({ use: { ...use, launchOptions: chromiumOptions() } }));
  const project = openProject(t, { 'a.spec.ts': spec }, { settings: `projects: ${JSON.stringify(projects)}` });
  assert.deepEqual(warningsIn(await project.test()), []);
  assert.deepEqual(project.events.sort(), shops.map(({ url }) => `${url} 200`).sort());
  for (const shop of shops) assert.deepEqual([shop.created, shop.products.size], [1, 0]);
});

slowTest('with no teardown at all, the runner names the spec and the fix', async (t) => {
  const files = withHooks({ 'helper.ts': HELPER, 'a.spec.ts': family('a', `test('passes', () => {});`) });
  const project = new Project(new Lab(t), files);
  assert.match(
    await project.test([], { code: 1 }),
    /the handlers in a\.spec\.ts were not called.*The config lacks withOnce/s,
  );
  assert.deepEqual(project.events, lifeOf('a').slice(0, 2));
});

slowTest('its base URL follows a variable that the global setup has set, also through a wrapper', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`globalSetup: './setup.ts', use: { baseURL: process.env.APP ?? 'old:' }`),
    'setup.ts': `export default () => { process.env.APP = 'app:'; return once('of the setup').then(() => {}); };`,
    ...withHooks({
      'a.spec.ts': `const wrap = (handler) => (...args) => handler(...args);
        const made = beforeAllOnce(test, () => 1);
        made.onCleanup((_, { baseURL }) => log('plain ' + baseURL));
        made.onCleanup(wrap((_, { baseURL }) => log('wrapped ' + baseURL)));
        onCleanup('of the setup', wrap((_, __, { baseURL }) => log('global ' + baseURL)));
        test('passes', () => {});`,
    }),
  });
  await project.test();
  assert.deepEqual(project.events, ['plain app:', 'wrapped app:', 'global app:']);
});

slowTest('warnings name each project that has left a value, and a spec behind a symlink is no helper', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`projects: [{ name: 'one' }, { name: 'two' }, { name: 'three' }]`),
    ...withHooks({
      'a.spec.ts': `beforeAllOnce(test, () => 1).afterAll(() => expect(1).toBe(2)); // declared
        test('passes', () => {});`,
    }),
  });
  fs.symlinkSync(project.folder, project.lab.path('link'), 'junction');
  const output = await project.test(['-c', project.lab.path('link')], { code: 1 });
  const left = (name) => `a value of the beforeAllOnce at ${project.placeOf('declared')} (project "${name}")`;
  const subjects = warningsIn(output).map((line) => line.split(' was not undone')[0]);
  assert.deepEqual(subjects.sort(), ['one', 'three', 'two'].map(left));
});
