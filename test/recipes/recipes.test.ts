import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openShop } from '../example/shop.js';
import { Lab } from '../support/lab.js';
import { needs, programPath } from '../support/programs.js';
import { expectExit, onceConfig, Project } from '../support/project.js';
import { readmeFiles } from '../support/readme.js';
import { slowTest } from '../support/slow.js';
import { compiles } from '../support/typecheck.js';

const QUIET_BROWSER = ['--disable-quic', '--disable-background-networking', '--disable-component-update'];

async function recipe(t, name, { config = '', browser, spec } = {}) {
  const shop = await openShop({ needsSignIn: false });
  t.after(shop.close);
  const launchOptions = browser && { executablePath: programPath('chromium'), args: QUIET_BROWSER };
  const use = JSON.stringify({ baseURL: shop.url, launchOptions });
  const project = new Project(new Lab(t, { BASE_URL: shop.url }), {
    'playwright.config.ts': onceConfig(`fullyParallel: true, workers: 3, use: ${use}, ${config}`),
    [name]: readmeFiles[name],
    ...(spec && {
      'a.spec.ts': `import { expect } from '@playwright/test'; import { test } from './${name}'; ${spec}`,
    }),
  });
  return { shop, project };
}

test("the README's code has sound types", (t) => compiles(t, readmeFiles, { module: 'preserve' }));

slowTest('the demo', async (t) => {
  const output = await expectExit(new Lab(t).node([require.resolve('../example/demo.js')]));
  assert.ok(Number(output.match(/plain beforeAll +(\d+) products created, \1 left behind/)[1]) >= 12);
  assert.match(output, /worker-once +3 products created, the shop is empty again/);
});

test('the first example', async (t) => {
  const { shop, project } = await recipe(t, 'catalog.spec.ts');
  project.write({ 'playwright.config.ts': readmeFiles['playwright.config.ts'] });
  await project.test(['--repeat-each=3', '--workers=3']);
  assert.deepEqual([shop.catalogs, shop.created, shop.products.size], [1, 1, 0]);
});

slowTest("a setup longer than the hook's timeout", async (t) => {
  const { shop, project } = await recipe(t, 'slow.spec.ts', { config: 'timeout: 3000, repeatEach: 3' });
  await project.test();
  assert.equal(shop.stocked, 1);
});

slowTest('a key per project', async (t) => {
  const config = `repeatEach: 2, projects: [{ name: 'a' }, { name: 'b' }]`;
  const { shop, project } = await recipe(t, 'per-project.spec.ts', { config });
  await project.test();
  assert.equal(shop.created, 2);
});

slowTest('a file that needs only a cleanup, whose handler opens a browser', needs('chromium'), async (t) => {
  const { shop, project } = await recipe(t, 'editor.spec.ts', { config: 'repeatEach: 2', browser: true });
  await project.test();
  assert.deepEqual([shop.created, shop.products.size], [2, 0]);
});

slowTest('sign in once per role, kept between local runs and not on CI', needs('chromium'), async (t) => {
  const spec = `for (const role of ['admin', 'customer']) test.describe(role, () => {
    test.use({ role });
    for (const n of [1, 2]) test('account ' + n, async ({ page }) => {
      await page.goto('/account');
      await expect(page.getByText('Signed in as ' + role)).toBeVisible();
    });
  });`;
  const { shop, project } = await recipe(t, 'roles.ts', { browser: true, spec, config: 'timeout: 120_000' });
  await project.test();
  await project.test(['--workers=1']);
  assert.deepEqual(shop.signIns.splice(0).sort(), ['admin', 'customer']);
  await project.test([], { env: { CI: '1' } });
  assert.deepEqual(shop.signIns.sort(), ['admin', 'customer']);
});

slowTest('a token checked before each test', async (t) => {
  const spec = `const works = async ({ request, token }) =>
    expect(await request.get('/me', { headers: { authorization: token } })).toBeOK();
  for (const n of [1, 2, 3]) test('early ' + n, works);
  test('expire', ({ request }) => request.delete('/tokens'));
  for (const n of [1, 2, 3]) test('late ' + n, works);`;
  const config = `projects: [
    { name: 'one', grep: /early/ },
    { name: 'two', grep: /expire/, dependencies: ['one'] },
    { name: 'three', grep: /late/, dependencies: ['two'] },
  ]`;
  const { shop, project } = await recipe(t, 'token.ts', { spec, config });
  assert.match(await project.test(), /7 passed/);
  assert.equal(shop.tokens.length, 2);
});

slowTest('an account pool, on a site that rotates tokens', async (t) => {
  const spec = `for (let n = 0; n < 12; n++) test('orders ' + n, async ({ account }) => {
    for (const _ of [1, 2, 3]) await expect(await account.post('/orders')).toBeOK();
  });`;
  const { shop, project } = await recipe(t, 'accounts.ts', { spec });
  assert.match(await project.test(), /12 passed/);
  assert.ok(shop.signIns.includes('ann'));
  assert.equal(new Set(shop.signIns).size, shop.signIns.length);
});
