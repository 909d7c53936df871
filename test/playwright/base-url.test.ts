// A handler whose base URL may not be the one under which its value was made.
import assert from 'node:assert/strict';
import { shopFor } from '../example/shop.js';
import { Lab } from '../support/lab.js';
import { chromiumOptions, needs } from '../support/programs.js';
import { onceConfig, Project, plainConfig, warningsIn } from '../support/project.js';
import { quickIf, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

const twoShops = (t) => Promise.all([1, 2].map(() => shopFor(t, { needsSignIn: false })));

/** Resolves with the output. */
async function run(project, args) {
  if (args !== 'an editor') return project.test(args);
  const server = await startTestServer(project);
  for (const method of ['runGlobalSetup', 'runTests', 'runGlobalTeardown']) {
    assert.equal(await server.call(method), 'passed', server.output);
  }
  return (await server.close()).output;
}

for (const [stagingIsDefault, args, reached, warns, config = onceConfig] of [
  [false, [], 'local', false],
  [false, [], 'local', false, plainConfig],
  [false, ['--project=local'], 'local', false],
  [false, ['--project=staging'], 'staging', false],
  [false, 'an editor', 'local', true],
  [true, [], 'staging', true],
  [true, ['--project=local'], 'staging', true],
  [true, ['--project=staging'], 'staging', false],
  [true, 'an editor', 'staging', true],
]) {
  const title = `a value of the global setup goes to ${reached} ${warns ? 'with' : 'without'} a warning`;
  const how = `default: ${stagingIsDefault}, ${String(args) || 'no flag'}, ${config.name}`;
  quickIf(args.length === 0 && config === onceConfig && warns)(`${title} (${how})`, async (t) => {
    const [staging, local] = await twoShops(t);
    for (const shop of [staging, local]) shop.products.add('1');
    const projects = [
      { name: 'staging', default: stagingIsDefault, use: { baseURL: staging.url } },
      { name: 'local', use: { baseURL: local.url } },
    ];
    const project = new Project(new Lab(t), {
      'playwright.config.ts': config(`globalSetup: './setup.ts', projects: ${JSON.stringify(projects)}`),
      'setup.ts': `export default () => sharedValue('product', () => '1');`,
      'a.spec.ts': `onCleanup('product', (id, _, { request }) => request.delete('/products/' + id)); test('passes', () => {});`,
    });
    const warnings = warningsIn(await run(project, args));
    assert.equal({ staging, local }[reached].products.size, 0);
    assert.equal(staging.products.size + local.products.size, 1);
    const expected = warns
      ? `^the key "product" was made outside a test.*the project "${reached}".*whole URL.*$`
      : '^$';
    assert.match(warnings.join('\n'), new RegExp(expected));
  });
}

/** Each handler has the key of its name, and gets a whole URL. */
const HANDLERS = {
  'relative request': `(_, __, { request }) => request.get('/login')`,
  'base URL': `(_, __, { baseURL }) => baseURL`,
  'whole request': `(url, _, { request }) => request.get(url)`,
};
const PAGE_HANDLERS = {
  'relative page': `async (_, __, { newPage }) => (await newPage()).goto('/login')`,
  'relative request of a page': `async (_, __, { newPage }) => (await newPage()).request.get('/login')`,
  'whole page': `async (url, _, { newPage }) => (await newPage()).goto(url)`,
  'own base': `async (url, _, { newPage }) => (await newPage({ baseURL: url })).goto('/login')`,
};
const BY_USE = (url) => `test.use({ baseURL: '${url}' }); const it = test;`;
const BY_FIXTURE = (url) => `const it = test.extend({ baseURL: ({}, use) => use('${url}') });`;

for (const [title, give, handlers, hasBase] of [
  ['test.use', BY_USE, HANDLERS, true],
  ['a fixture', BY_FIXTURE, HANDLERS, true],
  ['test.use, where the config has none', BY_USE, HANDLERS, false],
  ['test.use, in a browser', BY_USE, PAGE_HANDLERS, true],
]) {
  const options = handlers === PAGE_HANDLERS ? needs('chromium') : {};
  quickIf(title === 'test.use')(`only using the base URL warns of another one from ${title}`, options, async (t) => {
    const [configured, used] = await twoShops(t);
    const use = { baseURL: hasBase ? configured.url : undefined };
    if (handlers === PAGE_HANDLERS) use.launchOptions = chromiumOptions();
    const keys = Object.keys(handlers);
    const project = new Project(new Lab(t), {
      'playwright.config.ts': onceConfig(`use: ${JSON.stringify(use)}`),
      'a.spec.ts': `${give(used.url)} ${keys.map((key) => `onCleanup('${key}', ${handlers[key]});`).join('\n')}
        it.beforeAll(async ({ baseURL }) => {
          for (const key of ${JSON.stringify(keys)}) await sharedValue(key, () => baseURL + '/login');
        });
        it('passes', () => {});`,
    });
    const output = await project.test([], { code: hasBase ? 0 : 1 });
    const named = warningsIn(output).map((line) => line.match(/"(.*)" was made under another baseURL.*whole URL/)[1]);
    assert.deepEqual(named.sort(), keys.filter((key) => /relative|base URL/.test(key)).sort());
  });
}

slowTest("where Playwright does not tell a test's base URL, the handler runs without a warning", async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`use: { baseURL: 'http://127.0.0.1:1' }`),
    'a.spec.ts': `${BY_USE('http://127.0.0.1:2')} onCleanup('k', (_, __, { baseURL }) => log(baseURL));
      test('uses it', async ({ playwright }) => {
        const insides = playwright.request._playwright;
        playwright.request._playwright = undefined;
        await once('k');
        playwright.request._playwright = insides;
      });`,
  });
  assert.deepEqual(warningsIn(await project.test()), []);
  assert.deepEqual(project.events, ['http://127.0.0.1:1']);
});
