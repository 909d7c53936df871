// A config has no teardown. The run fails at exit, but only if a handler has data to delete.
import assert from 'node:assert/strict';
import { Lab, onBothStores } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { expectExit, onceConfig, openProject, warningsIn } from '../support/project.js';
import { slowTest } from '../support/slow.js';

const FILES = {
  'playwright.config.ts': `export default defineConfig({ globalSetup: './setup.ts' });`,
  'setup.ts': `export default () => onCleanup('only in the runner', () => log('undone'));`,
  'e2e/a.spec.ts': `onCleanup(/^(a|retained)$/, () => log('undone'));
    test('makes a value', () => sharedValue('a', () => 'a secret'));
    test('makes one for the runner', () => once('only in the runner'));
    test('makes one with no handler', () => once('no handler'));
    test('retains and releases', async () => (await retain('retained', () => 1)).release(() => {}));
    test('stays', async () => { log('staying'); await logged('leave'); });`,
};
const keysIn = (output) => output.match(/is left behind for these keys: (.*?)\. /)?.[1];

onBothStores('with no teardown', (openLab) => {
  const open = async (t) => openProject(t, FILES, { lab: await openLab(t) });

  slowTest('a handler that is due fails the run, also one that only the runner has', async (t) => {
    const project = await open(t);
    const output = await project.test(['-g', 'makes'], { code: 1 });
    assert.match(output, /3 passed.*worker-once: .*e2e\/a\.spec\.ts were not called.*withOnce.*globalTeardown/s);
    assert.deepEqual(keysIn(output).split(', ').sort(), ['"a"', '"only in the runner"']);
    assert.doesNotMatch(output, /a secret/);
    assert.deepEqual(project.events, []);
  });

  slowTest('a handler with nothing to do passes, and a listing says nothing', async (t) => {
    const project = await open(t);
    assert.deepEqual(warningsIn(await project.test(['-g', 'no handler|retains'])), []);
    assert.doesNotMatch(await project.test(['--list']), /worker-once/);
    project.write({ 'playwright.config.ts': onceConfig() });
    assert.doesNotMatch(await project.test(['--list']), /worker-once/);
    assert.deepEqual(project.events, []);
  });
});

slowTest(
  'on Redis, the check leaves a retained value to the process that uses it',
  needs('redis-server'),
  async (t) => {
    const project = openProject(t, FILES, { lab: await new Lab(t).useRedis() });
    const user = project.lab.peer();
    const released = user.run(async ({ retain, hold }) => {
      const { release } = await retain('retained', () => 1);
      await hold('using')();
      return release(() => {});
    });
    await user.heard('using');
    assert.equal(keysIn(await project.test(['-g', 'no handler'], { code: 1 })), '"retained"');
    user.say('end using');
    assert.equal(await released, true);
  },
);

slowTest('on Redis, what a preloaded module prints is not taken for a key', needs('redis-server'), async (t) => {
  const files = { ...FILES, 'loud.cjs': `console.log('loaded'); process.on('exit', () => console.log('done'));` };
  const project = openProject(t, files, { lab: await new Lab(t).useRedis() });
  const output = await project.test(['-g', 'no handler'], { env: { NODE_OPTIONS: '-r ./loud.cjs' } });
  assert.deepEqual(warningsIn(output), []);
});

slowTest('a handler that only a worker has, and a value that nobody has released, fail the run too', async (t) => {
  const project = openProject(t, {
    'playwright.config.ts': 'export default {};',
    'a.spec.ts': `test('declares late', () => onCleanup('late', () => {}) ?? once('late'));
      test('forgets', () => retain('left', () => 1));
      test('is correct', async () => [await once('other'), await (await retain('undone', () => 1)).release(() => {})]);`,
  });
  assert.deepEqual(warningsIn(await project.test(['-g', 'is correct'])), []);
  const output = await project.test([], { code: 1 });
  assert.deepEqual(keysIn(output).split(', ').sort(), ['"late"', '"left"']);
});

slowTest('a runner that cannot reach Redis at exit still warns', needs('redis-server'), async (t) => {
  const project = openProject(t, FILES, { lab: await new Lab(t).useRedis() });
  const runner = project.start(['test', '-g', 'makes a value|stays']);
  await project.logged('staying', runner);
  await project.lab.redis.kill();
  project.log('leave');
  assert.match(await expectExit(runner), /were not called, so test data may be left behind/);
});
