// A handler has no base URL if its value may have been made under another one.
import assert from 'node:assert/strict';
import { shopFor } from '../example/shop.js';
import { Lab } from '../support/lab.js';
import { chromiumOptions, needs } from '../support/programs.js';
import { onceConfig, Project, plainConfig, warningsIn } from '../support/project.js';
import { quickIf, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

const twoShops = (t) => Promise.all([1, 2].map(() => shopFor(t, { needsSignIn: false })));

/** Resolves with the error of a cleanup that must fail. */
async function failure(project, args) {
  if (args !== 'an editor') return project.test(args, { code: 1 });
  const server = await startTestServer(project);
  await server.passes('runGlobalSetup', 'runTests');
  assert.equal(await server.call('runGlobalTeardown'), 'failed');
  return server.errors.join('\n');
}

for (const [title, args, config = onceConfig, variables = ''] of [
  ['--project=local', ['--project=local']],
  ['all projects, and the plain teardown', [], plainConfig],
  ['an editor', 'an editor'],
  ['URLs that the global setup sets', [], onceConfig, 'process.env.SET_UP && '],
]) {
  quickIf(title === '--project=local')(`a value of the global setup, and two apps: ${title}`, async (t) => {
    const [staging, local] = await twoShops(t);
    for (const shop of [staging, local]) shop.products.add('1').add('2');
    const projects = `[{ name: 'staging', use: { baseURL: ${variables}'${staging.url}' } },
      { name: 'local', use: { baseURL: ${variables}'${local.url}' } }]`;
    const project = new Project(new Lab(t), {
      'playwright.config.ts': config(`globalSetup: './setup.ts', projects: ${projects}`),
      'setup.ts': `export default async () => {
        if (${Boolean(variables)}) process.env.SET_UP = '1';
        await sharedValue('relative', () => '/products/1');
        await sharedValue('whole', () => '${local.url}/products/2');
      };`,
      'a.spec.ts': `onCleanup(/relative|whole/, (url, _, { request }) => request.delete(url)); test('passes', () => {});`,
    });
    assert.match(await failure(project, args), /at "relative": The handler has no baseURL.*outside a test.*whole URL/);
    assert.deepEqual([[...staging.products], [...local.products]], [['1', '2'], ['1']]);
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
  quickIf(title === 'test.use')(
    `only using the base URL fails if the test had another one from ${title}`,
    options,
    async (t) => {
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
      const output = await project.test([], { code: 1 });
      const failures = [...output.matchAll(/- the handler for "(.*?)" in a\.spec\.ts: (.*)/g)];
      const named = new Set(failures.map(([, key]) => key));
      assert.deepEqual([...named].sort(), keys.filter((key) => /relative|base URL/.test(key)).sort());
      for (const [, , reason] of failures) assert.match(reason, /no baseURL.*from test\.use or a fixture.*whole URL/);
      assert.equal(configured.requests, 0);
      assert.ok(used.requests > 0);
    },
  );
}

slowTest("where Playwright does not tell a test's base URL, the handler gets the project's", async (t) => {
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
