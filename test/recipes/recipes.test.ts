// The recipes, run as they stand against the shop.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { shopFor } from '../example/shop.js';
import { Lab } from '../support/lab.js';
import { readInCheckout } from '../support/paths.js';
import { needs } from '../support/programs.js';
import { expectExit, Project } from '../support/project.js';
import { readmeFiles, withOnCleanup } from '../support/readme.js';
import { failingOnce, passes, projectFor, recipes } from '../support/recipes.js';
import { slowTest } from '../support/slow.js';
import { compiles } from '../support/typecheck.js';

const database = { 'database.ts': readInCheckout('test/example/database.ts') };

const recipe = (name) => ({ [name]: recipes[name] });
const specUsing = (name, body) => ({
  ...recipe(name),
  'a.spec.ts': `import { expect } from '@playwright/test'; import { test } from './${name}'; ${body}`,
});

test('the recipes have sound types, and the guide links to each', async (t) => {
  await compiles(t, { ...recipes, ...database }, { module: 'preserve', lib: ['esnext', 'dom'] });
  const guide = readInCheckout('test/recipes/README.md');
  for (const name of Object.keys(recipes)) assert.ok(guide.includes(`](${name})`), name);
});

/** Each spec, and how many products it makes in each shop. Only `afterAll` serves a file with `test.use({ baseURL })`. */
const COPIED = {
  'product.spec.ts': [readmeFiles['product.spec.ts'], 4],
  'setups-first.spec.ts': [recipes['setups-first.spec.ts'], 2],
  'several-steps.spec.ts': [recipes['several-steps.spec.ts'], 4],
  'serial-retry.spec.ts': [recipes['serial-retry.spec.ts'], 4],
  'delete-in-catch.spec.ts': [
    recipes['delete-in-catch.spec.ts'].replace(
      'onCleanup((ids, { request }) => deleteAll(request, ids))',
      'afterAll(({ request }) => deleteAll(request, products.value))',
    ),
    8,
  ],
};

// Each test of these specs insists that its product is in its own shop.
slowTest('a spec is safe to copy, to repeat, and to loop over base URLs', async (t) => {
  const [files, shopsOf] = [{}, {}];
  for (const [name, [spec]] of Object.entries(COPIED)) {
    const shops = [await shopFor(t, { needsSignIn: false }), await shopFor(t, { needsSignIn: false })];
    // Equal ids in both shops would hide a request to the wrong one.
    shops[1].created = 100;
    const [, imports, body] = spec.match(/^(.*\nimport [^\n]*\n)(.*)$/s);
    const looped = `${imports} for (const baseURL of ${JSON.stringify(shops.map(({ url }) => url))})
      test.describe(baseURL, () => { test.use({ baseURL }); ${body} });`;
    Object.assign(files, { [name]: looped, [`copy-of-${name}`]: looped });
    shopsOf[name] = shops;
  }
  await passes(projectFor(t, [{}], files, { settings: 'repeatEach: 2' }), ['--retries=0']);
  for (const [name, [, created]] of Object.entries(COPIED)) {
    await t.test(name, () => {
      for (const shop of shopsOf[name]) assert.deepEqual([shop.created % 100, shop.products.size], [created, 0]);
    });
  }
});

for (const [name, source] of Object.entries({
  "the README's second step": withOnCleanup,
  ...recipe('class-instance.spec.ts'),
  ...recipe('keep-a-variable.spec.ts'),
})) {
  slowTest(`${name} makes one product for each copy and shop, though a shop fails once`, async (t) => {
    const shops = [await failingOnce(t), await shopFor(t)];
    const spec = `${source} test('is flaky', ({}, { retry }) => expect(retry).not.toBe(0));`;
    await passes(projectFor(t, shops, { 'a.spec.ts': spec, 'b.spec.ts': spec }));
    for (const shop of shops) assert.deepEqual([shop.created, shop.products.size], [2, 0]);
  });
}

slowTest('sign in once for a file: once for its tests, and once for its cleanup', needs('chromium'), async (t) => {
  const shop = await shopFor(t, { failOnce: ['POST /login'] });
  const spec = `${recipes['sign-in-once.spec.ts']} for (const n of [1, 2, 3]) test('is signed in ' + n, async ({ request }) =>
    expect(await (await request.get('/account')).text()).toBe('Signed in as ann'));`;
  await passes(projectFor(t, [{ use: { baseURL: shop.url } }], { 'a.spec.ts': spec }, { browser: true }));
  assert.deepEqual(shop.signIns, ['ann', 'ann']);
  assert.equal(shop.created, 1);
  assert.deepEqual(shop.deletedBy, ['ann']);
});

slowTest("the guide's way for a handler to reuse a sign-in through a form", needs('chromium'), async (t) => {
  const shop = await shopFor(t);
  const spec = `import { expect, test } from '@playwright/test'; import { beforeAllOnce } from 'worker-once/playwright';
    beforeAllOnce(test, async ({ browser, baseURL }) => {
      const page = await browser.newPage({ baseURL });
      await page.goto('/login');
      await page.getByLabel('Name').fill('ann');
      await page.getByRole('button').click();
      await page.getByText('Signed in').waitFor();
      const { id } = await (await page.request.post('/products', { failOnStatusCode: true })).json();
      return { id, storageState: await page.context().storageState() };
    }).onCleanup(async ({ id, storageState }, { newPage }) =>
      (await newPage({ storageState })).request.delete('/products/' + id, { failOnStatusCode: true }));
    test('passes', () => {});`;
  await passes(projectFor(t, [{ use: { baseURL: shop.url } }], { 'a.spec.ts': spec }, { browser: true }));
  assert.deepEqual([shop.signIns, shop.deletedBy], [['ann'], ['ann']]);
});

for (const [name, created] of [
  ['several-steps.spec.ts', 2],
  ['delete-in-catch.spec.ts', 3],
]) {
  slowTest(`${name} leaves nothing when its second step fails`, async (t) => {
    const shop = await shopFor(t, { failOnce: ['POST /products'], failAfter: 1 });
    assert.match(await passes(projectFor(t, [shop], recipe(name))), /1 flaky/);
    assert.equal(shop.created, created);
    assert.equal(shop.products.size, 0);
  });
}

slowTest('setups first: the setups of the selected files overlap, and are cleaned up', async (t) => {
  const shop = await shopFor(t, { needsSignIn: false });
  const spec = `${recipes['setups-first.spec.ts']} for (let n = 0; n < 20; n++) test('more ' + n, () => {});`;
  // Each setup goes on only when the other has begun, though the tests alone would all ask for the first.
  const meeting = (me, other) =>
    spec.replace(
      'const response',
      `(await import('node:fs')).appendFileSync(process.env.EVENTS, '${me}\\n');
      await expect.poll(async () => (await import('node:fs')).readFileSync(process.env.EVENTS, 'utf8'), { timeout: 100_000 }).toContain('${other}');
      const response`,
    );
  const project = new Project(new Lab(t), {
    'playwright.config.ts': recipes['setups-first.config.ts'],
    'chosen-a.spec.ts': meeting('a', 'b'),
    'chosen-b.spec.ts': meeting('b', 'a'),
    'other.spec.ts': meeting('c', 'c'),
  });
  const output = await passes(project, ['chosen', '--workers=2', '--timeout=0'], { env: { BASE_URL: shop.url } });
  assert.match(output, /44 passed/);
  assert.deepEqual(project.events.sort(), ['a', 'b']);
  assert.equal(shop.created, 2);
  assert.equal(shop.products.size, 0);
});

slowTest('a setting is restored after two projects of one app, though a worker is killed', async (t) => {
  const shop = await shopFor(t, { failOnce: ['PUT /currency'] });
  const dies = `test('dies', ({}, { retry }) => void (retry || process.kill(process.pid, 'SIGKILL')));`;
  await passes(projectFor(t, [shop, shop], { 'a.spec.ts': recipes['restore-a-setting.spec.ts'] + dies }));
  assert.equal(shop.currency, 'USD');
});

slowTest('a cleanup through a database client deletes its own row, and no other', async (t) => {
  const shop = await shopFor(t, { needsSignIn: false, failOnce: ['POST /products'] });
  shop.products.add('of the app');
  const files = { ...recipe('database-client.spec.ts'), ...database };
  await passes(projectFor(t, [shop], files, { env: { DATABASE_URL: shop.url } }));
  assert.deepEqual([shop.created, [...shop.products]], [1, ['of the app']]);
});

slowTest('a key that several files use', async (t) => {
  const shop = await failingOnce(t);
  const spec = `import { getProductId } from './shared-key';
    test('sells', async ({ request, baseURL }) => expect(await request.get('/products/' + await getProductId(request, baseURL))).toBeOK());`;
  await passes(projectFor(t, [shop], { ...recipe('shared-key.ts'), 'a.spec.ts': spec, 'b.spec.ts': spec }));
  assert.equal(shop.created, 1);
  assert.equal(shop.products.size, 0);
});

slowTest('one value for each environment', async (t) => {
  const shops = [await failingOnce(t), await shopFor(t)];
  await passes(projectFor(t, [...shops, shops[1]], recipe('per-environment.spec.ts')));
  for (const shop of shops) {
    assert.equal(shop.created, 1);
    assert.deepEqual(shop.deletedBy, ['token']);
  }
});

slowTest('fresh data for a retried serial group', async (t) => {
  const shop = await shopFor(t, { failOnce: ['GET /products'] });
  assert.match(await passes(projectFor(t, [shop], recipe('serial-retry.spec.ts'))), /1 flaky/);
  assert.equal(shop.created, 2);
  assert.equal(shop.products.size, 0);
});

slowTest("a setup longer than the hook's timeout", async (t) => {
  const shop = await failingOnce(t);
  const spec = `${recipes['slow-setup.spec.ts']} for (const n of [1, 2]) test('waits ' + n, () => {});`;
  await passes(projectFor(t, [shop], { 'a.spec.ts': spec }), ['--timeout=3000']);
  assert.equal(shop.stocked, 1);
});

slowTest('a file that needs only a cleanup, in a browser', needs('chromium'), async (t) => {
  const shops = [await failingOnce(t), await shopFor(t)];
  await passes(projectFor(t, shops, recipe('cleanup-only.spec.ts'), { browser: true }));
  for (const shop of shops) {
    assert.equal(shop.created, 1);
    assert.equal(shop.products.size, 0);
    assert.deepEqual(shop.deletedBy, ['token']);
  }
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
    assert.deepEqual(await signInsOf(), ['admin', 'customer']);
    assert.deepEqual(await signInsOf(quickly), []);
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
    test('right', async ({ request, baseURL }) => expect((await signInOnce(request, 'ann', 'right', baseURL)).cookies).toHaveLength(1));
    test('wrong', ({ request, baseURL }) => signInOnce(request, 'bob', 'wrong', baseURL));`;
  const project = projectFor(t, [shop], { ...recipe('refused-sign-in.ts'), 'a.spec.ts': spec });
  assert.match(await project.test(['--workers=1'], { code: 1 }), /not tried again in this run.*1 failed.*1 flaky/s);
  assert.deepEqual(shop.signIns, ['ann']);
  assert.equal(shop.refusedSignIns, 1);
});

slowTest('what an expired persist value stood for is deleted', async (t) => {
  const shop = await failingOnce(t);
  const spec = `import { getLastingProduct } from './expired-value';
    for (const n of [1, 2]) test('sells ' + n, async ({ request, baseURL }) =>
      expect(await request.get('/products/' + await getLastingProduct(request, baseURL, Number(process.env.AGE)))).toBeOK());`;
  const project = projectFor(t, [shop], { ...recipe('expired-value.ts'), 'a.spec.ts': spec });
  const productsAfter = (AGE) => passes(project, [], { env: { AGE } }).then(() => [...shop.products]);
  assert.deepEqual(await productsAfter('1e9'), ['1']);
  assert.deepEqual(await productsAfter('1e9'), ['1']);
  assert.deepEqual(await productsAfter('1'), ['2']);
});

slowTest('a shared download outlasts its worker and its test', needs('chromium'), async (t) => {
  const shop = await shopFor(t, { failOnce: ['GET /export'] });
  const spec = `${recipes['share-a-download.spec.ts']} test('is read by a later worker', async ({}, { retry }) => {
    expect([retry, await readFile(prices.value, 'utf8')]).toEqual([2, 'hat,1']);
  });`;
  const project = projectFor(t, [shop], { 'a.spec.ts': spec }, { browser: true, settings: `preserveOutput: 'never'` });
  assert.match(await passes(project, ['--workers=1']), /2 flaky/);
  assert.equal(shop.downloads, 1);
});
