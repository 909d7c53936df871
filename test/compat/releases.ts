// A copy of an earlier release, installed as `released`, beside the current code.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { RELEASES } from '../support/install.js';
import { needs } from '../support/programs.js';
import { expectExit, warningsIn, withHooks } from '../support/project.js';
import { startTestServer } from '../support/test-server.js';
import { install, releasedTarball } from './install.js';

const tarballs = Object.fromEntries(Object.keys(RELEASES).map((version) => [version, releasedTarball(version)]));
const packagesWith = (version) => [`released@file:${tarballs[version]}`, '@playwright/test@latest', 'redis@6'];

/** Two workers ask through different copies. Each copy makes one value, and gets and cleans the other's. */
const SPEC = `import * as released from 'released';
  const copies = [{ once, onCleanup, sharedValue }, released];
  for (const n of [0, 1]) {
    copies[n].onCleanup('made by ' + (1 - n), (value, _, { baseURL }) => log('undone ' + [...value] + ' at ' + baseURL));
    test('copy ' + n, async () => {
      const { once, sharedValue } = copies[n];
      await sharedValue('made by ' + n, () => new Set([n]));
      log('here ' + n);
      await logged('here ' + (1 - n));
      expect(await sharedValue('made by ' + (1 - n), () => 0)).toEqual(new Set([1 - n]));
      if (await once('short')) log('first');
      await once('seed', () => new Promise((resolve) => setTimeout(resolve, 300)).then(() => log('seeded')));
    });
  }`;
const ONE_RUN = ['first', 'here 0', 'here 1', 'seeded', 'undone 0 at app:', 'undone 1 at app:'];

/** One copy holds a lock, the other gives up on it, and the first must still not get in again. */
const LOCKS = `const copies = [require('worker-once'), require('released')];
  (async () => {
    for (const [holder, other] of [copies, copies.toReversed()]) {
      let end;
      await new Promise((began) => void holder.withLock('k', () => new Promise((resolve) => began(end = resolve))));
      for (const copy of [other, holder, other]) console.log(await copy.withLock('k', () => 'in', { timeout: 20 }).catch(() => 'out'));
      end();
      console.log(await other.withLock('k', () => 'in'));
      const keep = (copy, value) => copy.sharedValue('kept ' + copies.indexOf(holder), () => value, { persist: true });
      await keep(holder, 'kept');
      await (await other.retain('r', () => 1)).release(() => console.log('undone'));
      holder.onCleanup('r', () => console.log('undone twice'));
      await holder.cleanup();
      console.log(await keep(other, 'made again'));
      await other.cleanup();
    }
  })();`;

/** Every mix of the copies as the one that undoes, one that waits for the undo, and one that comes after the waiter. */
const RETAIN_AND_POOLS = `const assert = require('node:assert/strict');
  const { setTimeout } = require('node:timers/promises');
  const copies = [require('worker-once'), require('released')];
  (async () => {
    for (let mix = 0; mix < 8; mix++) {
      const [first, second, third] = [0, 1, 2].map((bit) => copies[(mix >> bit) & 1]);
      const events = [];
      const retain = (copy, options) => copy.retain('r' + mix, () => events.push('made'), options);
      const [one, two] = [await retain(first), await retain(second)];
      assert.equal(await two.release(() => events.push('undone early')), false);
      let endUndo, released;
      await new Promise((began) => (released = one.release(() => new Promise((resolve) => began(endUndo = resolve)))));
      await assert.rejects(retain(second, { timeout: 0 }), { code: 'ERR_ONCE_TIMEOUT' });
      const late = [retain(second), setTimeout(50).then(() => retain(third))];
      await setTimeout(150);
      endUndo(events.push('undone'));
      await released;
      for (const use of await Promise.all(late)) await use.release(() => events.push('undone'));
      assert.deepEqual(events, ['made', 'undone', 'made', 'undone']);

      const borrow = (copy, action) => copy.withLease('p', ['a', 'b'], action, { timeout: 20 });
      const lent = await borrow(first, (a) => borrow(second, async (b) => [a, b, await borrow(third, String).catch((error) => error.code)]));
      assert.deepEqual(lent, ['a', 'b', 'ERR_ONCE_DEADLOCK']);
    }
    await copies[0].cleanup();
  })();`;

for (const store of ['files', 'Redis']) {
  const options = store === 'Redis' ? needs('redis-server') : {};
  for (const version of ['0.3.0', '0.4.0', '0.5.0']) {
    test(`${version} shares retained values and pools on ${store}`, options, async (t) => {
      const project = await install(t, { packages: packagesWith(version) }, { 'main.cjs': RETAIN_AND_POOLS });
      if (store === 'Redis') await project.lab.useRedis();
      const output = await expectExit(project.node(['main.cjs']));
      assert.equal(output, '');
    });
  }

  for (const [version, cleaner] of Object.keys(tarballs).flatMap((one) => [
    [one, 'worker-once'],
    [one, 'released'],
  ])) {
    test(
      `${version} shares values, locks and handlers on ${store}, under the withOnce of ${cleaner}`,
      options,
      async (t) => {
        const config = `import { withOnce } from '${cleaner}/playwright';
        export default withOnce({ fullyParallel: true, workers: 2, use: { baseURL: 'app:' } });`;
        const project = await install(
          t,
          { packages: packagesWith(version) },
          { 'playwright.config.js': config, 'a.spec.ts': SPEC, 'locks.cjs': LOCKS },
        );
        if (store === 'Redis') await project.lab.useRedis();
        const output = await project.test();
        assert.deepEqual(warningsIn(output), []);
        assert.deepEqual(project.events.sort(), ONE_RUN);

        fs.writeFileSync(project.lab.path('events'), '');
        const server = await startTestServer(project);
        for (const method of ['runGlobalSetup', 'runTests'])
          assert.equal(await server.call(method), 'passed', server.output);
        assert.deepEqual(project.events.sort(), ONE_RUN);
        const closed = await server.close();
        assert.deepEqual(warningsIn(closed.output), []);

        assert.equal(await expectExit(project.node(['locks.cjs'])), 'out\nout\nout\nin\nundone\nkept\n'.repeat(2));
      },
    );
  }
}

for (const [how, config] of [
  [
    'withOnce',
    `import { withOnce } from 'released/playwright'; export default withOnce({ use: { baseURL: 'app:' } });`,
  ],
  ['teardown', `export default { globalTeardown: 'released/teardown', use: { baseURL: 'app:' } };`],
]) {
  test(`the ${how} of 0.5.0 calls the onCleanup of a newer beforeAllOnce`, async (t) => {
    const spec = `beforeAllOnce(test, () => 1).onCleanup((value, { baseURL }) => log(value + ' at ' + baseURL));
      test('passes', () => {});`;
    const files = { 'playwright.config.js': config, ...withHooks({ 'a.spec.ts': spec }) };
    const project = await install(t, { packages: packagesWith('0.5.0') }, files);
    assert.deepEqual(warningsIn(await project.test()), []);
    const server = await startTestServer(project);
    await server.passes('runGlobalSetup', 'runTests', 'runGlobalTeardown');
    assert.deepEqual(project.events, ['1 at app:', '1 at app:']);
  });
}
