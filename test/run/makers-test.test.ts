// The maker's own test ends, which is no failure of the setup.
import assert from 'node:assert/strict';
import { Lab } from '../support/lab.js';
import { onceConfig, Project, warningsIn } from '../support/project.js';
import { listen } from '../support/redis-server.js';
import { quickIf, slowTest } from '../support/slow.js';

const FLAGS = ['--fully-parallel', '--workers=2', '--timeout=0'];
/** Logs `waiting` when the call that follows has had its first look. */
const SOON_WAITING = `setTimeout(() => log('waiting'), 100);`;

for (const persist of [false, true]) {
  quickIf(!persist)(`a waiter takes over from a test that times out in a fixture (persist: ${persist})`, async (t) => {
    const { port } = await listen(t, () => {});
    const project = new Project(new Lab(t), {
      'a.spec.ts': `const it = test.extend({
          token: async ({ request }, use, { title }) => {
            const signIn = async () => {
              if (title === 'waits') return 'of the heir';
              log('making');
              logged('waiting').then(() => test.setTimeout(1));
              await request.get('http://127.0.0.1:${port}', { timeout: 0 });
            };
            if (title === 'waits') await logged('making').then(() => { ${SOON_WAITING} });
            await use(await sharedValue('token', signIn, { persist: ${persist} }));
          },
        });
        for (const title of ['hangs', 'waits']) it(title, ({ token }) => log('got ' + token));`,
    });
    assert.match(await project.test(FLAGS, { code: 1 }), /1 failed.*1 passed/s);
    assert.deepEqual(project.events, ['making', 'waiting', 'got of the heir']);
  });
}

slowTest('`test.skip` inside the function skips the waiters too, and nothing is reported as cut short', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(),
    'a.spec.ts': `onCleanup('k', () => log('undone'));
      const create = async () => {
        log('making');
        await logged('waiting');
        test.skip();
      };
      test('makes', () => sharedValue('k', create));
      test('waits', async () => {
        await logged('making');
        ${SOON_WAITING}
        await sharedValue('k', create);
      });`,
  });
  const output = await project.test(FLAGS);
  assert.match(output, /2 skipped/);
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(project.events, ['making', 'waiting', 'making']);
});

slowTest('a function that throws in a test which was skipped before it has still failed', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(),
    'a.spec.ts': `onCleanup('k', () => {});
      test.afterEach(() => sharedValue('k', () => Promise.reject('broke')).catch(() => {}));
      test('skips', () => test.skip());`,
  });
  assert.match(
    warningsIn(await project.test()).join('\n'),
    /^the function for the key "k" was cut short by an error.*$/,
  );
});

slowTest('a forgotten `await` is named among the causes', async (t) => {
  const project = new Project(new Lab(t), {
    'a.spec.ts': `let forgotten;
      test.afterEach(() => forgotten.catch((error) => log(error.message)));
      test('forgets', async () => {
        sharedValue('k', () => new Promise(() => {}));
        forgotten = sharedValue('k', () => 1);
        expect(forgotten).toBe(1);
      });`,
  });
  await project.test([], { code: 1 });
  assert.match(project.events.join(), /The test ended while it waited for the key "k".*lacks an `await`/);
});
