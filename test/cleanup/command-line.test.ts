import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { posixOnly } from '../support/programs.js';
import { expectExit, onceConfig, openProject, Project, plainConfig, warningsIn } from '../support/project.js';
import { servedProject } from '../support/served-project.js';
import { quickIf, slowTest } from '../support/slow.js';

const SPECS = {
  'a.spec.ts': `import { undo } from './undo';
    onCleanup(/^(org|user|unused)$/, undo);
    test.beforeAll(async () => {
      await sharedValue('org', () => 1);
      await sharedValue('user', () => 2);
    });
    for (const n of [1, 2]) test('test ' + n, async () => {
      if (process.env.END === 'fail') throw new Error('on purpose');
      if (process.env.END === 'die') process.kill(process.pid, 'SIGKILL');
      if (process.env.END === 'hang') await new Promise(() => console.log('hanging'));
    });`,
};
const UNDONE = ['undone user 2', 'undone org 1'];

for (const [title, args, END, code] of [
  ['a pass', [], '', 0],
  ['a failure', [], 'fail', 1],
  ['--max-failures', ['--max-failures=1'], 'fail', 1],
  ['--reporter=dot', ['--reporter=dot'], '', 0],
  ['every worker killed', [], 'die', 1],
  ['Ctrl-C', [], 'hang', 130],
]) {
  quickIf(title === 'Ctrl-C')(
    `handlers run once, last made first, with the servers up, after ${title}`,
    END === 'hang' ? posixOnly : {},
    async (t) => {
      const project = await servedProject(new Lab(t), SPECS);
      const runner = project.start(['test', '--fully-parallel', '--workers=2', ...args], {
        env: { END },
        detached: END === 'hang',
      });
      // A terminal signals the whole process group. Playwright would not stop a test that is just about to begin.
      if (END === 'hang') await runner.printed(/hanging/, 2).then(() => process.kill(-runner.pid, 'SIGINT'));
      assert.doesNotMatch(await expectExit(runner, code), /worker-once:/);
      assert.deepEqual(project.events, [...UNDONE, 'setup stopped']);
      assert.deepEqual(project.lab.leftovers(), []);
    },
  );
}

test('handlers run with the plain teardown too, and as CommonJS', async (t) => {
  const project = await servedProject(new Lab(t), SPECS, { type: 'commonjs', config: plainConfig });
  await project.test();
  assert.deepEqual(project.events, ['setup stopped', ...UNDONE]);
  assert.deepEqual(project.lab.leftovers(), []);
});

test('handlers that throw fail the run, and the others still run', async (t) => {
  const spec = `onCleanup('a', () => log('undone a'));
        onCleanup('b', () => { throw new Error('b is ' + 'stuck'); });
        test('passes', async () => { await once('a'); await once('b'); });`;
  const project = openProject(t, { 'e2e/a.spec.ts': spec });
  assert.match(
    await project.test([], { code: 1 }),
    /the handler for "b" in e2e\/a\.spec\.ts: b is stuck.*at .*a\.spec\.ts:\d+/s,
  );
  assert.deepEqual(project.events, ['undone a']);
  assert.deepEqual(project.lab.leftovers(), []);
});

test('handlers declared inside a hook fail the run if they were due, and cleanup() in afterAll is refused', async (t) => {
  const spec = `onCleanup('a', () => log('top level'));
        test.beforeAll(async () => {
          await once('a');
          for (const key of ['a', 'not due']) onCleanup(key, () => log('hook'));
        });
        test.afterAll(() => cleanup().catch((error) => log(error.code + ' ' + error.message)));
        test('passes', () => {});`;
  const project = openProject(t, { 'e2e/a.spec.ts': spec }, { config: plainConfig });
  const output = await project.test([], { code: 1 });
  assert.match(output, /the handler for "a" in e2e\/a\.spec\.ts: .* top level/);
  assert.doesNotMatch(output, /"not due"/);
  assert.match(project.events.join('\n'), /^ERR_ONCE_CLEANUP .*onCleanup.*\ntop level$/);
});

slowTest('a handler declared after the cleanup gets a warning', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`globalTeardown: './late.ts'`),
    'late.ts': `onCleanup('a', () => log('undone')); export default () => {};`,
    'a.spec.ts': `onCleanup('a', () => {}); test('passes', () => once('a'));`,
  });
  assert.match(
    await project.test(),
    /worker-once: the handlers in late\.ts were not called.*declared, after the cleanup/s,
  );
});

slowTest('what a failing global setup had made is cleaned up', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `${onceConfig(`globalSetup: './setup.ts'`)} onCleanup('a', () => log('undone'));`,
    'setup.ts': `export default async () => { await once('a'); throw new Error('on purpose'); };`,
    'a.spec.ts': `test('never runs', () => log('ran'));`,
  });
  await project.test([], { code: 1 });
  assert.deepEqual(project.events, ['undone']);
  assert.deepEqual(project.lab.leftovers(), []);
});

slowTest('with withOnce, globalTimeout does not skip the handlers', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `${onceConfig(`globalSetup: './setup.ts', globalTimeout: 8000`)}
      onCleanup('a', () => log('undone'));`,
    'setup.ts': `export default () => once('a');`,
    'a.spec.ts': `test('hangs', () => new Promise(() => {}));`,
  });
  await project.test([], { code: 1 });
  assert.deepEqual(project.events, ['undone']);
});

slowTest('a key that a teardown uses after the cleanup fails the run', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`globalTeardown: './late.ts'`),
    'late.ts': `export default () => once('a');`,
    'a.spec.ts': `onCleanup('a', () => {}); test('passes', () => once('a'));`,
  });
  assert.match(await project.test([], { code: 1 }), /worker-once: a cleanup is missing.*A key was used/s);
});

slowTest('a function that throws, or that a hook timeout cuts short, is named', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig('timeout: 3000'),
    'a.spec.ts': `import http from 'node:http';
      onCleanup(/user|org|broken/, () => log('undone'));
      test.beforeAll(async ({ request }) => {
        const silent = http.createServer().listen(0, '127.0.0.1');
        await sharedValue('broken', () => Promise.reject('an ordinary failure')).catch(() => {});
        await Promise.allSettled([
          sharedValue('user', () => new Promise(() => {})),
          sharedValue('no handler', () => new Promise(() => {})),
          new Promise((resolve) => silent.listening ? resolve() : silent.once('listening', resolve)).then(() =>
            sharedValue('org', () => request.get('http://127.0.0.1:' + silent.address().port, { timeout: 0 }))),
        ]);
      });
      test('never runs', () => {});`,
  });
  const warnings = warningsIn(await project.test([], { code: 1 }));
  assert.deepEqual(warnings.map((line) => line.match(/the key "(.*)" was cut short/)[1]).sort(), [
    'broken',
    'org',
    'user',
  ]);
  assert.deepEqual(project.events, []);
});

test('the seed script of a named run passes, though its handler is due', async (t) => {
  const seed = `import { onCleanup, once } from 'worker-once'; onCleanup('a', () => {}); await once('a');`;
  const project = new Project(new Lab(t, { WORKER_ONCE_RUN_ID: 'run' }), { 'seed.js': seed });
  assert.match(await expectExit(project.node(['seed.js'])), /were not called/);
});

test('a handler that ends the process with code 0 fails the run', async (t) => {
  const main = `import { cleanup, onCleanup, once } from 'worker-once';
    onCleanup('a', () => process.exit(0));
    await once('a');
    await cleanup();`;
  const project = new Project(new Lab(t), { 'main.js': main });
  assert.match(await expectExit(project.node(['main.js']), 1), /the cleanup was cut short/);
});

slowTest('a worker that cannot record its handler fails the run', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `if (process.env.TEST_WORKER_INDEX) process.env.WORKER_ONCE_DIR = import.meta.url.slice(7);
      onCleanup('a', () => {});
      test('passes', () => {});`,
  });
  assert.match(await project.test([], { code: 1 }), /Cannot use the handler for "a" in a\.spec\.ts: ENOTDIR/);
});

slowTest('a retained value that nobody has released fails the cleanup, unless a handler gets it', async (t) => {
  const spec = `onCleanup('handled', () => log('undone'));
    test('forgets', async () => [await retain('handled', () => 1), await retain('left', () => 1)]);`;
  const project = openProject(t, { 'a.spec.ts': spec });
  const output = await project.test([], { code: 1 });
  assert.match(output, /has failed:\s+- a value of the key "left" was not undone.*did not release it/);
  assert.doesNotMatch(output, /"handled" was not undone/);
  assert.deepEqual(project.events, ['undone']);
});
