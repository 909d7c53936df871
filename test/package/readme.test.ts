// The README's examples, run as they stand against the shop.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { shopFor } from '../example/shop.js';
import { Lab } from '../support/lab.js';
import { expectExit, Project } from '../support/project.js';
import { IMPORTS, readme, readmeFiles, shopApi, snippetUnder, withOnCleanup } from '../support/readme.js';
import { failingOnce, passes, projectFor } from '../support/recipes.js';
import { quickIf, slowTest } from '../support/slow.js';
import { compiles } from '../support/typecheck.js';

const FUNCTIONS = ['beforeAllOnce', 'once', 'sharedValue', 'retain', 'withLock', 'withLease'];
const snippets = Object.fromEntries([
  ...FUNCTIONS.map((name) => [`${name}.spec.ts`, IMPORTS + snippetUnder(`\`${name}\``)]),
  ['before.spec.ts', IMPORTS + snippetUnder('Convert a hook')],
]);
/** The first example, with the short form in a second hook, and with the example of `onCleanup`. */
const firstSteps = `${readmeFiles['shop.spec.ts']}${snippetUnder('`onCleanup`')}
  test.beforeAll(async ({ request }) => {
    const seed = () => seedCatalog(request);
    ${snippetUnder('First steps')}
  });`;

test('the examples have sound types', async (t) => {
  const examples = { ...readmeFiles, ...snippets, 'first.spec.ts': firstSteps, 'second.spec.ts': withOnCleanup };
  await compiles(t, { ...examples, ...shopApi }, { module: 'preserve', lib: ['esnext', 'dom'] });
});

slowTest('the demo prints what the README shows', async (t) => {
  const output = await expectExit(new Lab(t).node([require.resolve('../example/demo.js')]));
  // The setup of a pair runs again for a retry only if all other workers have left by then.
  const steady = (text) => text.replace(/(?<=with afterAll) +(6|9|12|15|18|21) /, '');
  assert.equal(steady(output), steady(readme.match(/```text\n(.*?)```/s)[1]));
});

const TEARDOWN = "globalTeardown: 'worker-once/teardown'";

for (const [type, thisFile] of [
  ['module', 'import.meta.url'],
  ['commonjs', '__filename'],
]) {
  quickIf(type === 'module')(`the first example, on a shop that needs a token and fails once (${type})`, async (t) => {
    assert.ok(readme.includes(TEARDOWN));
    const shop = await shopFor(t, { failOnce: ['POST /users'] });
    const files = {
      'shop.spec.ts': firstSteps.replace('import.meta.url', thisFile),
      ...shopApi,
      'playwright.config.ts': `export default defineConfig({ ${TEARDOWN}, use: ${JSON.stringify(shop.use)} });`,
    };
    const output = await passes(new Project(new Lab(t), files, { type }), [
      '--repeat-each=3',
      '--workers=3',
      '--retries=2',
    ]);
    assert.match(output, /\d flaky/);
    assert.equal(shop.catalogs, 2, 'one by each form of `once`');
    assert.equal(shop.usersCreated, 1);
    assert.equal(shop.users.size, 0);
  });
}

for (const [title, files] of [
  ['withOnce', { 'playwright.config.ts': readmeFiles['playwright.config.ts'] }],
  [
    'cleanup',
    {
      'playwright.config.ts': `export default defineConfig({ globalTeardown: './end.ts', use: { baseURL: process.env.BASE_URL } });`,
      'end.ts': readmeFiles['global-teardown.ts'],
    },
  ],
]) {
  slowTest(`the README's example of ${title} cleans up after its first example`, async (t) => {
    const shop = await shopFor(t, { needsSignIn: false });
    const project = new Project(new Lab(t), { 'shop.spec.ts': firstSteps, ...shopApi, ...files });
    await passes(project, [], { env: { BASE_URL: shop.url } });
    assert.equal(shop.usersCreated, 1);
    assert.equal(shop.users.size, 0);
  });
}

slowTest("the README's other examples", async (t) => {
  const shop = await failingOnce(t);
  const usesFolder = `test('has it', async ({ request }) => expect(await request.get('/folders/' + folder.value)).toBeOK());`;
  const specs = Object.entries(snippets).map(([name, code]) => [
    name,
    code + (name === 'retain.spec.ts' ? usesFolder : `test('passes', () => {});`),
  ]);
  await passes(projectFor(t, [shop], Object.fromEntries(specs), { settings: 'repeatEach: 2' }));
  assert.equal(shop.products.size, 0);
  assert.equal(shop.folders.size, 0);
  assert.equal(shop.tokens.length, 1);
  assert.equal(shop.catalogs, 3, 'one by `once`, and one for each repeat under the lock');
  assert.equal(shop.signIns.length, 2);
});

const FAULTS = {
  fails: `throw new Error('on purpose')`,
  'times out': 'test.setTimeout(1), await new Promise(() => {})',
  crashes: `process.kill(process.pid, 'SIGKILL')`,
};

for (const [way, spec] of Object.entries({ afterAll: readmeFiles['product.spec.ts'], onCleanup: withOnCleanup })) {
  for (const [fault, code] of Object.entries(FAULTS)) {
    const declare = quickIf(way === 'afterAll' && fault === 'fails');
    declare(`the converted hook with ${way} leaves nothing when its second step ${fault} twice`, async (t) => {
      const shop = await shopFor(t);
      shop.shops.set('of the app', 'foreign');
      const api = `import { test } from '@playwright/test'; import { once } from 'worker-once';
        ${shopApi['shop-api.ts'].replace(/function createProduct.*/, `$& if ((await once('one')) || (await once('two'))) ${code};`)}`;
      const more = `for (const n of [1, 2]) test('waits ' + n, () => expect(product.value).toBeTruthy());`;
      const output = await projectFor(t, [shop], { 'shop-api.ts': api, 'a.spec.ts': spec + more }).test();
      assert.match(output, /\d flaky/);
      assert.deepEqual([[...shop.shops.values()], shop.products.size], [['foreign'], 0]);
      assert.ok(shop.created > 0);
    });
  }
}
