// Other ways to install, start and extend Playwright.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { posixOnly } from '../support/programs.js';
import { expectExit, onceConfig, warningsIn } from '../support/project.js';
import { install, tarball } from './install.js';

const HEAD = `import fs from 'node:fs'; import { onCleanup, sharedValue } from 'worker-once';
  const log = (event) => fs.appendFileSync(process.env.EVENTS, event + '\\n');`;
const HANDLER = `onCleanup('user', async (user, _, { request }) => log('undone ' + user + (await request.storageState()).cookies));`;
const CONFIG = `import { withOnce } from 'worker-once/playwright'; export default withOnce({});`;
const specFor = (playwright) => `import { test } from '${playwright}'; ${HEAD} ${HANDLER}
  test('uses it', () => sharedValue('user', () => process.env.ME));`;
const startsTwice = (cli) => `require('worker-once');
  for (const ME of 'ab') require('node:child_process').execFileSync(process.execPath, [${cli}, 'test'], { env: { ...process.env, ME }, stdio: 'inherit' });`;
const TWO_RUNS = ['undone a', 'undone b'];

test('patchright, started twice by a script that has imported the library', async (t) => {
  const project = await install(
    t,
    { packages: ['patchright@latest'] },
    {
      'playwright.config.js': CONFIG,
      'a.spec.js': specFor('patchright/test'),
      'main.cjs': startsTwice(`'node_modules/.bin/patchright'`),
    },
  );
  const output = await expectExit(project.node(['main.cjs']));
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(project.events, TWO_RUNS);
});

for (const yarn of ['pnpm', 'pnp']) {
  test(`Yarn's ${yarn} linker, started twice by a script that has imported the library`, async (t) => {
    const project = await install(
      t,
      { yarn, type: 'commonjs', packages: ['@playwright/test@latest'] },
      {
        'playwright.config.js': CONFIG,
        'a.spec.js': specFor('@playwright/test'),
        'main.cjs': startsTwice(`require.resolve('@playwright/test/cli')`),
      },
    );
    const output = await project.yarn(['node', 'main.cjs']);
    assert.deepEqual(warningsIn(output), []);
    assert.deepEqual(project.events, TWO_RUNS);
  });
}

test("Yarn's PnP makes a second copy for a package with other peers, whose handler is called once", async (t) => {
  const packages = ['@playwright/test@latest', 'helpers@portal:./helpers'];
  const project = await install(
    t,
    { yarn: 'pnp', type: 'commonjs', packages },
    {
      'helpers/package.json': JSON.stringify({ name: 'helpers', dependencies: { 'worker-once': `file:${tarball}` } }),
      'helpers/index.js': `module.exports = require('worker-once');`,
      'playwright.config.js': CONFIG,
      'a.spec.js': `import * as second from 'helpers'; ${specFor('@playwright/test').replace("onCleanup('", "second.onCleanup('")}
      test('has two copies', () => test.expect(second.onCleanup).not.toBe(onCleanup));`,
    },
  );
  const output = await project.yarn(['playwright', 'test'], { ME: 'a' });
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(project.events, ['undone a']);
});

for (const type of ['module', 'commonjs']) {
  test(`playwright-bdd: a handler at the top of a step file (${type})`, async (t) => {
    const project = await install(
      t,
      { type, packages: ['@playwright/test@latest', 'playwright-bdd@latest'] },
      {
        'playwright.config.ts': `import { defineBddConfig } from 'playwright-bdd';
        ${onceConfig(`testDir: defineBddConfig({ features: '*.feature', steps: 'steps.ts' }), repeatEach: 2`)}`,
        'a.feature': 'Feature: shop\n  Scenario: one\n    Given a user\n',
        'steps.ts': `import { createBdd } from 'playwright-bdd'; ${HANDLER}
        createBdd().Given('a user', async ({}) => void (await sharedValue('user', () => 'a')));`,
      },
    );
    const output = (await expectExit(project.node(['node_modules/.bin/bddgen']))) + (await project.test());
    assert.deepEqual(warningsIn(output), []);
    assert.deepEqual(project.events, ['undone a']);
  });
}

test('SIGTERM, with proper-lockfile imported in the config', posixOnly, async (t) => {
  const project = await install(
    t,
    { packages: ['@playwright/test@latest', 'proper-lockfile@4'] },
    {
      'playwright.config.js': `import 'proper-lockfile'; ${CONFIG}`,
      'a.spec.js': `${specFor('@playwright/test')} test('hangs', () => new Promise(() => log('hanging')));`,
    },
  );
  const runner = project.start(['test'], { env: { ME: 'a' } });
  await project.logged('hanging', runner);
  const end = await runner.kill('SIGTERM');
  assert.equal(end.code, 130, end.output);
  assert.deepEqual(project.events, ['hanging', 'undone a']);
});
