// `beforeAllOnce` with the oldest Playwright that we support, and with a fork.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { expectExit, warningsIn } from '../support/project.js';
import { install } from './install.js';

/** The first maker hangs and times out. Its heir has waited for longer than the time that it then asks for. */
const specFor = (playwright) => `import fs from 'node:fs';
  import { test as base } from '${playwright}';
  import { once } from 'worker-once';
  import { beforeAllOnce } from 'worker-once/playwright';
  const log = (event) => fs.appendFileSync(process.env.EVENTS, event + '\\n');
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const test = base.extend({ role: ({}, use) => use('admin') });
  const product = beforeAllOnce(test, async ({ role }) => {
    test.setTimeout(5000);
    await sleep((await once('first')) ? 1e6 : 3500);
    log('made');
    return role;
  });
  product.afterAll(({ role }) => log(role + ' undid ' + product.value));
  for (const n of [1, 2]) test('uses it ' + n, () => log('got ' + product.value));`;

for (const [spec, entry, cli] of [
  ['@playwright/test@1.48', '@playwright/test', '@playwright/test/cli.js'],
  ['patchright@latest', 'patchright/test', 'patchright/cli.js'],
]) {
  for (const type of ['module', 'commonjs']) {
    test(`beforeAllOnce: ${spec}, ${type}`, async (t) => {
      const project = await install(t, { type, packages: [spec] }, { 'a.spec.js': specFor(entry) });
      const runner = project.node([`node_modules/${cli}`, 'test', '--fully-parallel', '--workers=2', '--timeout=3000']);
      const output = await expectExit(runner, 1);
      assert.match(output, /hook timeout.*> *8 \|.*beforeAllOnce.*1 failed.*1 passed/s);
      assert.deepEqual(warningsIn(output), []);
      assert.deepEqual(project.events, ['made', 'got admin', 'admin undid admin']);
    });
  }
}
