// Handlers that the runner has not loaded itself.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { onceConfig, openProject, plainConfig, warningsIn } from '../support/project.js';
import { quickIf, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

const HANDLER = `onCleanup('user', (user: string) => log('undone ' + user));`;
const TEST = `test('uses it', () => sharedValue('user', () => 'ann'));`;
const LOG_CHILD = `if (process.argv.includes('--list')) log('child');`;
/** A config that logs when a child loads it. */
const WATCHED = { 'playwright.config.ts': onceConfig() + LOG_CHILD };

for (const [type, config] of [
  ['module', onceConfig],
  ['commonjs', plainConfig],
]) {
  const title = `handlers in step files that a fixture loads are called once, by one child (${type}, ${config.name})`;
  quickIf(type === 'module')(title, async (t) => {
    const load = type === 'module' ? 'await import' : 'require';
    const files = {
      'playwright.config.ts': config('repeatEach: 2, workers: 1') + LOG_CHILD,
      'steps.ts': HANDLER,
      'more-steps.ts': `onCleanup(/user/, () => log('undone too'));`,
      'a.spec.ts': `test.extend({
        steps: [async ({}, use) => use([${load}('./steps'), ${load}('./more-steps')]), { scope: 'worker', auto: true }],
      })('uses it', () => sharedValue('user', () => 'ann'));`,
    };
    const project = openProject(t, files, { type });
    assert.deepEqual(warningsIn(await project.test()), []);
    assert.deepEqual(project.events.sort(), ['child', 'undone ann', 'undone too']);
    assert.deepEqual(project.lab.leftovers(), []);
  });
}

test('a handler declared through a second copy is called once, with no extra process', async (t) => {
  const spec = `import { onCleanup as second } from 'second-copy'; ${HANDLER.replace('onCleanup', 'second')} ${TEST}`;
  const config = `import { withOnce as second } from 'second-copy/playwright';
    import { withOnce } from 'worker-once/playwright'; export default withOnce(second({})); ${LOG_CHILD}`;
  const project = openProject(t, { 'a.spec.ts': spec, 'playwright.config.ts': config }).addSecondCopy();
  const output = await project.test();
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(project.events, ['undone ann']);
});

slowTest("a script's handler is reported, and the script is not run again", async (t) => {
  const project = openProject(t, {
    ...WATCHED,
    'seed.cjs': `require('node:fs').appendFileSync(process.env.EVENTS, 'seeded\\n');
      require('worker-once').onCleanup('user', () => {});`,
    'a.spec.ts': `import { execFileSync } from 'node:child_process';
      test.beforeAll(() => void execFileSync(process.execPath, ['seed.cjs'])); ${TEST}`,
  });
  assert.match(await project.test([], { code: 1 }), /the handler for "user" in seed\.cjs: .* in a script/);
  assert.equal(project.count('seeded'), 1);
});

slowTest(
  "a handler that a helper declares only on its first use fails with the fix, if a worker's first use differs",
  async (t) => {
    const spec = `import { track } from './helper'; track(); ${TEST}`;
    const project = openProject(t, {
      'playwright.config.ts': onceConfig('workers: 2'),
      'helper.ts': `let done; export function track() { if (!done) ${HANDLER} done = true; }`,
      'a.spec.ts': `${spec} test('stays', () => logged('b has run'));`,
      'b.spec.ts': `${spec} test('runs', () => log('b has run'));`,
    });
    assert.match(
      await project.test([], { code: 1 }),
      /"user" in b\.spec\.ts: .* top level .* only on a helper's first use/,
    );
    assert.deepEqual(project.events, ['b has run', 'undone ann']);
  },
);

test('in an editor, a project with no handler in its specs starts no child', async (t) => {
  const project = openProject(t, { 'playwright.config.ts': onceConfig() + LOG_CHILD + HANDLER, 'a.spec.ts': TEST });
  const server = await startTestServer(project);
  await server.passes('runGlobalSetup', 'runTests', 'runGlobalTeardown');
  assert.deepEqual(project.events, ['undone ann']);
});

slowTest('a helper with a top-level hook keeps its handler in an editor', async (t) => {
  const helper = `test.beforeEach(() => {}); ${HANDLER}`;
  const project = openProject(t, { ...WATCHED, 'helper.ts': helper, 'a.spec.ts': `import './helper'; ${TEST}` });
  const server = await startTestServer(project);
  assert.equal(await server.call('runTests'), 'passed', server.output);
  assert.deepEqual(project.events, ['child', 'undone ann']);
  await server.close();
});

slowTest('a handler that is out of reach is reported, with the error of a file that does not load', async (t) => {
  const project = openProject(t, {
    ...WATCHED,
    'only-workers.ts': `if (!process.env.TEST_WORKER_INDEX) throw new Error('no ' + 'worker'); onCleanup('a', () => {});`,
    'a.spec.ts': `if (process.env.TEST_WORKER_INDEX) onCleanup('b', () => {});
      test('uses both', async () => [await import('./only-workers'), await once('a'), await once('b')]);`,
  });
  const output = await project.test([], { code: 1 });
  assert.match(
    output,
    /only-workers\.ts failed to load outside a worker: no worker.*"a" in only-workers\.ts: it was not called/s,
  );
  assert.match(output, /"b" in a\.spec\.ts: .* under a condition/);
});

slowTest('a handler declared in a hook is reported', async (t) => {
  const project = openProject(t, { ...WATCHED, 'a.spec.ts': `test.beforeAll(() => { ${HANDLER} }); ${TEST}` });
  assert.match(await project.test([], { code: 1 }), /"user" in a\.spec\.ts: .* inside a hook or test/);
  assert.equal(project.count('undone'), 0);
});

slowTest('two handlers that one wrapper declares for one key are both called', async (t) => {
  const project = openProject(t, {
    'playwright.config.ts': onceConfig(`globalSetup: './setup.ts'`),
    'wrapper.ts': `export const cleans = (key, handler) => onCleanup(key, handler);`,
    'setup.ts': `import { cleans } from './wrapper'; export default () => cleans('user', () => log('of the setup'));`,
    'steps.ts': `import { cleans } from './wrapper'; cleans('user', () => log('of the steps'));`,
    'a.spec.ts': `test.beforeAll(() => import('./steps')); ${TEST}`,
  });
  const output = await project.test();
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(project.events, ['of the setup', 'of the steps']);
});

slowTest("what an unselected spec's top level makes in the child is cleaned too", async (t) => {
  const project = openProject(t, {
    ...WATCHED,
    'steps.ts': HANDLER,
    'a.spec.ts': `test.beforeAll(() => import('./steps')); ${TEST}`,
    'b.spec.ts': `onCleanup('b', () => log('undone b')); onCleanup('user', () => log('not selected'));
      await once('b', () => log('made b')); test('other', () => {});`,
  });
  await project.test(['a.spec']);
  assert.deepEqual(project.events, ['child', 'made b', 'undone ann', 'undone b']);
});

const EMPTIES = `export const emptyAtEnd = (table) => onCleanup('user', () => log('emptied ' + table));`;
const emptying = (table) => `import { emptyAtEnd } from './helper'; emptyAtEnd('${table}');`;
const IN_SETUP = {
  'playwright.config.ts': onceConfig(`globalSetup: './setup.ts'`),
  'helper.ts': EMPTIES,
  'setup.ts': `import { emptyAtEnd } from './helper'; export default () => emptyAtEnd('one');`,
};

slowTest('two handlers that differ only in a variable are both called', async (t) => {
  const steps = { 'steps.ts': emptying('two'), 'a.spec.ts': `test.beforeAll(() => import('./steps')); ${TEST}` };
  const project = openProject(t, { ...IN_SETUP, ...steps });
  assert.deepEqual(warningsIn(await project.test()), []);
  assert.deepEqual(project.events, ['emptied one', 'emptied two']);
});

for (const [title, files] of [
  ['the global setup', { ...IN_SETUP, 'a.spec.ts': emptying('two') + TEST }],
  [
    'a spec with no selected test',
    {
      'helper.ts': EMPTIES,
      'a.spec.ts': emptying('one') + TEST,
      'b.spec.ts': `${emptying('two')} test('b', () => {});`,
    },
  ],
]) {
  slowTest(`so they are in an editor, where one is in ${title}`, async (t) => {
    const project = openProject(t, files);
    const server = await startTestServer(project);
    await server.call('runGlobalSetup');
    assert.equal(await server.call('runTests', { grep: 'uses it' }), 'passed', server.output);
    assert.deepEqual(warningsIn((await server.close()).output), []);
    assert.deepEqual(project.events.sort(), ['emptied one', 'emptied two']);
  });
}

for (const [title, args, name] of [
  ['a comma in its path', [], 'OneDrive - Acme, Inc'],
  ['a pattern that looks like a flag', ['-g', '-cart']],
  ['flags in one word', ['-xc', 'other.config.ts']],
  ['--browser', ['--browser=firefox']],
]) {
  slowTest(`the child calls a handler in a project with ${title}`, async (t) => {
    const config = onceConfig(`use: { baseURL: 'http://127.0.0.1:1' }`);
    const files = {
      'playwright.config.ts': args[0] === '-xc' ? `throw new Error('the wrong config');` : config,
      'other.config.ts': config,
      'steps.ts': `onCleanup('user', (user, _, { baseURL }) => log(user + ' at ' + baseURL));`,
      'a.spec.ts': `test.beforeAll(() => import('./steps')); ${TEST.replace('uses it', 'add-to-cart')}`,
    };
    const project = openProject(t, files, { name }).unlinkLibrary();
    const output = await project.test(args);
    assert.deepEqual(warningsIn(output), []);
    assert.deepEqual(project.events, ['ann at http://127.0.0.1:1']);
  });
}
