// The README's examples and the recipes, run as they stand against the shop.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { shopFor } from '../example/shop.js';
import { Lab } from '../support/lab.js';
import { checkout } from '../support/paths.js';
import { chromiumOptions, needs } from '../support/programs.js';
import { expectExit, onceConfig, Project, warningsIn } from '../support/project.js';
import { readmeFiles, withShop } from '../support/readme.js';
import { slowTest } from '../support/slow.js';
import { compiles } from '../support/typecheck.js';

const folder = path.join(checkout, 'test/recipes');
const names = fs.readdirSync(folder).filter((name) => name.endsWith('.ts') && !name.endsWith('.test.ts'));
const recipes = Object.fromEntries(names.map((name) => [name, fs.readFileSync(path.join(folder, name), 'utf8')]));

/** A project for each shop, on 3 workers with retries. */
function projectFor(t, shops, files, { browser, settings = '', env } = {}) {
  const projects = shops.map(({ use }, index) => ({ name: `shop ${index}`, use }));
  const use = { launchOptions: browser && chromiumOptions() };
  const config = `fullyParallel: true, workers: 3, retries: 2, timeout: 120_000, use: ${JSON.stringify(use)}`;
  const all = { 'playwright.config.ts': onceConfig(`${config}, projects: ${JSON.stringify(projects)}, ${settings}`) };
  return new Project(new Lab(t, env), { ...all, 'session.ts': recipes['session.ts'], ...files });
}

const recipe = (name) => ({ [name]: recipes[name] });
const specUsing = (name, body) => ({
  ...recipe(name),
  'a.spec.ts': `import { expect } from '@playwright/test'; import { test } from './${name}'; ${body}`,
});
const failingOnce = (t) => shopFor(t, { failOnce: ['POST /catalog', 'POST /products', 'POST /tokens', 'POST /stock'] });
async function passes(project, ...args) {
  const output = await project.test(...args);
  assert.deepEqual(warningsIn(output), []);
  return output;
}

test('the examples and recipes have sound types, and the README links to each recipe', async (t) => {
  const whole = { 'shop.spec.ts': readmeFiles['shop.spec.ts'] + readmeFiles['shop.spec.ts, continued'] };
  await compiles(t, { ...readmeFiles, ...whole, ...recipes }, { module: 'preserve', lib: ['esnext', 'dom'] });
  const readme = fs.readFileSync(path.join(checkout, 'README.md'), 'utf8');
  for (const name of names) assert.ok(readme.includes(`(test/recipes/${name})`), name);
});

slowTest('the demo', async (t) => {
  const output = await expectExit(new Lab(t).node([require.resolve('../example/demo.js')]));
  assert.ok(Number(output.match(/plain beforeAll +(\d+) products created, \1 left behind/)[1]) >= 12);
  assert.match(output, /worker-once +3 products created, the shop is empty again/);
});

slowTest('the first example, with no config', async (t) => {
  const shop = await shopFor(t, { needsSignIn: false });
  const project = new Project(new Lab(t), { 'shop.spec.ts': withShop('shop.spec.ts', shop) });
  await passes(project, ['--repeat-each=3', '--workers=3']);
  assert.deepEqual([shop.catalogs, shop.created], [1, 1]);
});

test('the first example with its cleanup, on a shop that needs a token and fails once', async (t) => {
  const shop = await failingOnce(t);
  const project = new Project(new Lab(t), {
    'shop.spec.ts': withShop('shop.spec.ts', shop) + withShop('shop.spec.ts, continued', shop),
    'playwright.config.ts': readmeFiles['playwright.config.ts'],
  });
  const env = { SHOP_TOKEN: shop.headers.authorization.replace('Bearer ', '') };
  assert.match(await passes(project, ['--retries=2'], { env }), /1 flaky/);
  assert.deepEqual([shop.catalogs, shop.created, shop.deletedBy], [1, 1, ['token']]);
});

slowTest("the README's other examples", async (t) => {
  const shop = await failingOnce(t);
  const files = ['product.spec.ts', 'options.spec.ts', 'locks.spec.ts'].map((name) => [name, withShop(name, shop)]);
  await passes(projectFor(t, [shop], Object.fromEntries(files), { settings: 'repeatEach: 2' }));
  assert.ok(shop.created > 0);
  assert.deepEqual([shop.products.size, shop.tokens.length, shop.catalogs], [0, 1, 2]);
});

slowTest('a key that several files use', async (t) => {
  const shop = await failingOnce(t);
  const spec = `import { getProductId } from './shared-key';
    test('sells', async ({ request }) => expect(await request.get('/products/' + await getProductId(request))).toBeOK());`;
  await passes(projectFor(t, [shop], { ...recipe('shared-key.ts'), 'a.spec.ts': spec, 'b.spec.ts': spec }));
  assert.deepEqual([shop.created, shop.products.size], [1, 0]);
});

slowTest('one value for each environment', async (t) => {
  const shops = [await failingOnce(t), await shopFor(t)];
  await passes(projectFor(t, [...shops, shops[1]], recipe('per-environment.spec.ts')));
  for (const shop of shops) assert.deepEqual([shop.created, shop.deletedBy], [1, ['token']]);
});

slowTest('fresh data for a retried serial group', async (t) => {
  const shop = await shopFor(t, { failOnce: ['GET /products'] });
  assert.match(await passes(projectFor(t, [shop], recipe('serial-retry.spec.ts'))), /1 flaky/);
  assert.deepEqual([shop.created, shop.products.size], [2, 0]);
});

slowTest("a setup longer than the hook's timeout", async (t) => {
  const shop = await failingOnce(t);
  await passes(projectFor(t, [shop], recipe('slow-setup.spec.ts')), ['--timeout=3000', '--repeat-each=3']);
  assert.equal(shop.stocked, 1);
});

slowTest('a file that needs only a cleanup, in a browser', needs('chromium'), async (t) => {
  const shops = [await failingOnce(t), await shopFor(t)];
  await passes(projectFor(t, shops, recipe('cleanup-only.spec.ts'), { browser: true }));
  for (const shop of shops) assert.deepEqual([shop.created, shop.products.size, shop.deletedBy], [1, 0, ['token']]);
});

slowTest(
  'sign in once per role: kept between local runs, but not past a restart or on CI',
  needs('chromium'),
  async (t) => {
    const shop = await shopFor(t, { failOnce: ['POST /login'] });
    const spec = `for (const role of ['admin', 'customer']) test.describe(role, () => {
    test.use({ role });
    for (const n of [1, 2]) test('account ' + n, async ({ page }) => {
      await page.goto('/account');
      await expect(page.getByText('Signed in as ' + role)).toBeVisible();
    });
  });`;
    const project = projectFor(t, [shop], specUsing('sign-in-per-role.ts', spec), { browser: true });
    const signInsOf = (...args) => passes(project, ...args).then(() => shop.signIns.splice(0).sort());
    const quickly = ['--workers=1', '--retries=0', '-g', 'account 1'];
    assert.deepEqual([await signInsOf(), await signInsOf(quickly)], [['admin', 'customer'], []]);
    shop.restart();
    assert.deepEqual(await signInsOf(quickly), ['admin', 'customer']);
    assert.deepEqual(await signInsOf(quickly, { env: { CI: '1' } }), ['admin', 'customer']);
  },
);

slowTest('a token checked before each test', async (t) => {
  const shop = await failingOnce(t);
  const spec = `const works = async ({ request, token }) =>
    expect(await request.get('/me', { headers: { authorization: token } })).toBeOK();
  for (const n of [1, 2, 3]) test('early ' + n, works);
  test('expire', ({ request }) => request.delete('/tokens'));
  for (const n of [1, 2, 3]) test('late ' + n, works);`;
  const project = projectFor(t, [shop], specUsing('token.ts', spec), { env: { WORKER_ONCE_RUN_ID: 'run' } });
  project.write({ 'playwright.config.ts': `export default defineConfig({ use: ${JSON.stringify(shop.use)} });` });
  for (const part of ['early', 'expire', 'late'])
    await project.test(['-g', part, '--retries=2', '--fully-parallel', '--workers=3']);
  assert.equal(shop.tokens.length, 2);
});

const ORDERS = `for (let n = 0; n < 4; n++) test('orders ' + n, async ({ page, request, account }) => {
  expect(await (await request.get('/account')).text()).toBe('Signed in as ' + account);
  await page.goto('/account');
  await expect(page.getByText('Signed in as ' + account)).toBeVisible();
  for (const _ of [1, 2]) await expect(await page.request.post('/orders')).toBeOK();
});`;

slowTest(
  'an account pool: two environments and two local shards, on a site that rotates cookies',
  needs('chromium'),
  async (t) => {
    const shops = [await shopFor(t), await shopFor(t)];
    const env = { WORKER_ONCE_RUN_ID: 'run' };
    const project = projectFor(t, shops, specUsing('account-pool.ts', ORDERS), { browser: true, env });
    // The first shard keeps the run alive until the second has come and gone.
    project.write({ 'z.spec.ts': `test('stays', async () => { log('staying'); await logged('leave'); });` });
    const first = project.start(['test', '--retries=0', '--timeout=0', '-g', 'orders [01]|stays', '--shard=1/1']);
    await project.logged('staying', first);
    await project.test(['--retries=0', '--workers=1', '-g', 'orders [23]', '--shard=1/1']);
    project.log('leave');
    await expectExit(first);
    for (const { signIns } of shops) assert.match(signIns.sort().join(), /^ann(,bob)?$/);
  },
);

slowTest('a refused sign-in is not tried again, but one that met a 500 is', async (t) => {
  const shop = await shopFor(t, { failOnce: ['POST /login'] });
  const spec = `import { signInOnce } from './refused-sign-in';
    test('right', async ({ request }) => expect((await signInOnce(request, 'ann', 'right')).cookies).toHaveLength(1));
    test('wrong', ({ request }) => signInOnce(request, 'bob', 'wrong'));`;
  const project = projectFor(t, [shop], { ...recipe('refused-sign-in.ts'), 'a.spec.ts': spec });
  assert.match(await project.test(['--workers=1'], { code: 1 }), /not tried again in this run.*1 failed.*1 flaky/s);
  assert.deepEqual([shop.signIns, shop.refusedSignIns], [['ann'], 1]);
});

slowTest('what an expired persist value stood for is deleted', async (t) => {
  const shop = await failingOnce(t);
  const spec = `import { getLastingProduct } from './expired-value';
    for (const n of [1, 2]) test('sells ' + n, async ({ request }) =>
      expect(await request.get('/products/' + await getLastingProduct(request, Number(process.env.AGE)))).toBeOK());`;
  const project = projectFor(t, [shop], { ...recipe('expired-value.ts'), 'a.spec.ts': spec });
  const productsAfter = (AGE) => passes(project, [], { env: { AGE } }).then(() => [...shop.products]);
  assert.deepEqual(
    [await productsAfter('1e9'), await productsAfter('1e9'), await productsAfter('1')],
    [['1'], ['1'], ['2']],
  );
});
