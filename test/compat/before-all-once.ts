// `beforeAllOnce` with the oldest Playwright that we support, with a fork, and under Bun.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { expectExit, onceConfig, plainConfig, warningsIn, withHooks } from '../support/project.js';
import { install, nodeBuild, tool } from './install.js';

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

/** Two specs get their declarations from a helper, which also declares the groups and ends in tail calls. */
const THROUGH_A_HELPER = withHooks({
  'helper.ts': `const declare = (name) => beforeAllOnce(test, 'Make it', () => (log('made ' + name), name));
    export const suite = (name) => test.describe(name, () => {
      const [parent, child] = [declare(name), declare(name + ' child')];
      for (const made of [parent, child]) made.onCleanup((value) => log('cleaned ' + value));
      const pair = beforeAllOnce(test, () => 1);
      pair.afterAll('Undo it', () => expect(pair.value).toBe(1));
      test('is flaky', ({}, { retry }) => expect([child.value, retry]).toEqual([name + ' child', 1]));
      test.afterAll(() => log('read ' + pair.value));
    });`,
  'a.spec.ts': `import { suite } from './helper'; suite('a');`,
  'b.spec.ts': `import { suite } from './helper'; suite('b');
    test('declares too late', () => expect(() => { beforeAllOnce(test, () => {}); }).toThrow(/b.spec.ts:\\d+ was called from a test/));`,
});

for (const [title, version, config] of [
  ['Playwright 1.48', '1.48', plainConfig],
  ['Bun, with withOnce', 'latest', onceConfig],
  ['Bun, with the plain teardown', 'latest', plainConfig],
]) {
  for (const type of ['module', 'commonjs']) {
    test(`beforeAllOnce with titles and onCleanup: ${title}, ${type}`, async (t) => {
      const files = { ...THROUGH_A_HELPER, 'playwright.config.ts': config() };
      const project = await install(t, { type, packages: [`@playwright/test@${version}`] }, files);
      if (title.startsWith('Bun')) project.lab.execPath = tool('bun@latest', 'bun');
      const output = await project.test(['--workers=1', '--retries=1']);
      assert.match(output, /2 flaky.*1 passed/s);
      assert.deepEqual(warningsIn(output), []);
      const made = ['a', 'a child', 'b', 'b child'];
      assert.deepEqual(
        project.events.filter((event) => event !== 'read 1'),
        [...made.map((name) => `made ${name}`), ...made.toReversed().map((name) => `cleaned ${name}`)],
      );
      assert.deepEqual(project.lab.leftovers(), []);
    });
  }
}

/** From Node 22 on, the debugger throws for `coupon`, which is never initialised. */
const returningEarly = (setup) => `test.describe('sale', () => {
    let id;
    beforeAllOnce(test, () => ${setup});
    test('runs', () => log(id));
    const read = () => coupon;
    if (read) return;
    const coupon = 1;
  });`;

for (const [title, runtime, version, code] of [
  ['Node 24 fails it', () => nodeBuild(24), 'latest', 1],
  ['Playwright 1.48 fails it', () => nodeBuild(20), '1.48', 1],
  ['Bun cannot look, and says nothing', () => tool('bun@latest', 'bun'), 'latest', 0],
]) {
  for (const type of ['module', 'commonjs']) {
    test(`a setup that assigns an outer variable: ${title}, ${type}`, async (t) => {
      const files = withHooks({
        'right.spec.ts': returningEarly(`log('set up')`),
        'wrong.spec.ts': `import { world } from './world';
          ${returningEarly('(id = world.orgId = 1)')} test.afterAll(() => world.orgId);`,
      });
      files['world.ts'] = 'export const world = new (class World {})();';
      const project = await install(t, { type, packages: [`@playwright/test@${version}`] }, files);
      project.lab.execPath = runtime();
      const output = await project.test(['--workers=1'], { code });
      assert.match(output, code ? /has changed `world.orgId` and `id`.*1 failed.*1 passed/s : /2 passed/);
      assert.deepEqual(project.events, ['set up', 'undefined', '1']);
    });
  }
}
