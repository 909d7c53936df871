import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { onceConfig, Project } from '../support/project.js';
import { servedProject } from '../support/served-project.js';
import { alsoWithoutProc, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

for (const [type, store, declare] of [
  ['module', 'files', alsoWithoutProc(test)],
  ['commonjs', 'Redis', slowTest],
]) {
  const title = `each run of a long-lived runner starts afresh and is undone (${type}, ${store})`;
  declare(title, store === 'Redis' ? needs('redis-server') : {}, async (t) => {
    const lab = new Lab(t);
    if (store === 'Redis') await lab.useRedis();
    const files = {
      'setup.ts': `export default () => sharedValue('global', () => (log('made global'), 'g'));`,
      'a (1).spec.ts': `import { undo } from './undo';
        onCleanup(/user|global|helper/, undo);
        onCleanup('user', () => sharedValue('helper', () => 'h'));
        test('uses both', async () => {
          log('saw ' + await sharedValue('global', () => 'again'));
          await withLock('lock', () => sharedValue('user', () => (log('made user'), new Set([1]))));
        });`,
      'other.spec.ts': `onCleanup('user', () => log('not selected')); test('other', () => {});`,
    };
    const project = await servedProject(lab, files, { type, name: 'my é [project]' });
    const server = await startTestServer(project);
    await server.call('listTests');
    await server.call('runGlobalSetup');
    const oneRun = ['saw g', 'made user', 'undone user [object Set]', 'undone helper h'];
    const expected = ['made global'];
    for (const _ of [1, 2]) {
      assert.equal(await server.call('runTests', { locations: ['a \\(1\\)'] }), 'passed', server.output);
      expected.push(...oneRun);
      assert.deepEqual(project.events, expected);
    }
    assert.equal(await server.call('runGlobalTeardown'), 'passed', server.output);
    assert.deepEqual(project.events, [...expected, 'undone global g']);
    assert.deepEqual(lab.leftovers(), []);
    assert.doesNotMatch((await server.close()).output, /worker-once:/);
  });
}

slowTest('handlers in the config run in the runner, in one order with those of specs', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `${onceConfig(`projects: [{ name: 'one' }]`)}
      onCleanup(/config/, (_, key) => log(key + ' in ' + process.pid));`,
    'a.spec.ts': `if (process.argv.includes('--list')) log('loaded for handlers');
      onCleanup('spec', () => log('spec'));
      test('few', () => once('config 0'));
      test('many', async () => { for (const key of ['config 1', 'spec', 'config 2']) await once(key); });`,
  });
  const server = await startTestServer(project);
  for (const grep of ['few', 'many']) await server.call('runTests', { grep });
  const [zero, one, two] = [0, 1, 2].map((n) => `config ${n} in ${server.pid}`);
  assert.deepEqual(project.events, ['loaded for handlers', zero, 'loaded for handlers', two, 'spec', one]);
  await server.close();
});

slowTest('handlers that throw, exit or are declared in a hook fail the run, and the next starts afresh', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(),
    'a.spec.ts': `onCleanup('throws', () => { throw new Error('it is stuck'); });
      onCleanup('exits', () => process.exit());
      test('uses all', async () => {
        onCleanup('hook', () => {});
        for (const key of ['fine', 'hook', 'throws', 'exits']) expect(await once(key)).toBe(true);
        log('ran');
      });`,
    // No worker ever loads this file.
    'skipped.spec.ts': `onCleanup('fine', () => log('undone')); test.skip('skipped', () => {});`,
  });
  const server = await startTestServer(project);
  await server.call('runGlobalSetup');
  for (const _ of [1, 2]) assert.equal(await server.call('runTests'), 'failed', server.output);
  assert.deepEqual(project.events, ['ran', 'undone', 'ran', 'undone']);
  assert.match((await server.close()).output, /"exits".*has ended.*\n.*"throws".*it is stuck\n.*"hook".*top level/);
});

slowTest('a handler in a file with no selected test is called', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(),
    'a.spec.ts': `test('chosen', () => once('k'));`,
    'b.spec.ts': `onCleanup('k', () => log('undone')); test('other', () => {});`,
  });
  const server = await startTestServer(project);
  assert.equal(await server.call('runTests', { grep: 'chosen' }), 'passed', server.output);
  assert.deepEqual(project.events, ['undone']);
  await server.close();
});

slowTest('a run that is stopped is undone', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig('timeout: 0'),
    'a.spec.ts': `onCleanup('k', () => log('undone'));
      test('hangs', () => once('k', () => new Promise(() => log('began'))));`,
  });
  const server = await startTestServer(project);
  await server.call('runGlobalSetup');
  const run = server.call('runTests');
  await project.logged('began', server);
  await server.call('stopTests');
  assert.equal(await run, 'interrupted', server.output);
  assert.deepEqual(project.events, ['began', 'undone']);
  await server.close();
});

slowTest('the next run may have another list for a pool', async (t) => {
  const project = new Project(new Lab(t), { 'playwright.config.ts': onceConfig() });
  const server = await startTestServer(project);
  await server.passes('runGlobalSetup');
  for (const items of [`['ann']`, `['bob', 'cy']`]) {
    project.write({ 'a.spec.ts': `test('borrows', () => withLease('accounts', ${items}, log));` });
    await server.passes('runTests');
  }
  assert.deepEqual(project.events, ['ann', 'bob']);
});
