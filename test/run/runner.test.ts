import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import { faulty, Lab } from '../support/lab.js';
import { checkout, staged } from '../support/paths.js';
import { expectExit, Project, warningsIn } from '../support/project.js';

const { flagIn, roleOf } = require(path.join(staged, 'dist/run/roles.js'));
const inherited = { TEST_WORKER_INDEX: '0', JEST_WORKER_ID: '1', VITEST_WORKER_ID: '1' };

test('Playwright is known by the package that holds its script, whatever the folder is called', (t) => {
  const roles = {
    'cli.js': 'playwright-runner',
    cli: 'playwright-runner',
    'lib/worker/workerProcessEntry.js': 'playwright-worker',
    'lib/common/process.js': 'playwright-worker',
    'lib/loader/loaderProcessEntry.js': 'playwright-loader',
  };
  const lab = new Lab(t);
  for (const [folder, manifest, isPlaywright] of [
    ['.store/playwright-npm-1/package', { name: 'playwright' }, true],
    ['patchright', { name: 'patchright' }, true],
    ['test', { name: '@playwright/test' }, true],
    ['fork', { name: 'a-fork', exports: { './lib/program': './lib/program.js' } }, true],
    ['node_modules/playwright', { name: 'my-playwright-tests' }, false],
  ]) {
    const scripts = Object.keys(roles).filter((name) => name.endsWith('.js'));
    const files = {
      ...Object.fromEntries(scripts.map((name) => [name, ''])),
      'package.json': JSON.stringify(manifest),
    };
    const installed = new Project(lab, files, { name: folder, link: false });
    for (const [script, role] of Object.entries(roles)) {
      assert.equal(
        roleOf(['node', installed.path(script)], inherited),
        isPlaywright ? role : 'script',
        folder + script,
      );
    }
  }
  const link = path.join(checkout, 'node_modules/.bin/playwright');
  if (process.platform !== 'win32') assert.equal(roleOf(['node', link], inherited), 'playwright-runner');
});

test('the command line tells a runner from a worker', () => {
  const cases = {
    runner: ['.bin/vitest', 'vitest/vitest.mjs'],
    worker: ['jest-worker/build/processChild.js', 'vitest/dist/workers/forks.js', 'tinypool/dist/entry/process.js'],
    'in-band': ['.bin/jest', 'jest/bin/jest.js'],
    script: ['../playwright/seed.js', '../tests/playwright/lib/worker/seed.js', '../seed.js'],
  };
  for (const [role, scripts] of Object.entries(cases)) {
    for (const script of scripts) {
      for (const { join } of [path.posix, path.win32]) {
        assert.equal(roleOf(['node', join('/app/node_modules', script)], inherited), role, script);
      }
    }
  }
  assert.equal(roleOf(['node', '/app/node_modules/.bin/jest'], {}), 'runner');
  assert.equal(roleOf(['node'], inherited), 'script');
  for (const script of ['/mocha/lib/nodejs/worker.js', '/mocha/lib/nodejs/worker.cjs', '/ava/lib/worker/base.js']) {
    assert.deepEqual(
      [{}, { WORKER_ONCE_RUNNER: '{}' }].map((env) => roleOf(['node', script], env)),
      ['worker', 'script'],
    );
  }
});

test('the config is found in every form of its flag', () => {
  const plain = ['-c a', '-ca', '--config a', '--config=a', '-c b x --config=a', '-c a -- -c b', '-xc a', '-xca'];
  const beside = ['-c a -g -cart', '-c a --grep-invert -cart', '-c a -g-cart', '-c a -uchanged', '-u -c a', '-j2 -c a'];
  for (const words of [...plain, ...beside]) assert.equal(flagIn(['test', ...words.split(' ')], 'config'), 'a', words);
  assert.equal(flagIn(['test', '--configure'], 'config'), undefined);
});

const SCRIPT = `require('worker-once').sharedValue('k', () => process.pid).then((pid) => console.log('value', pid + ''));`;
const valuesIn = (output) => [...output.matchAll(/value (\d+)/g)].map(([, pid]) => pid);

for (const fault of ['', 'no-proc']) {
  test(`each start of node --test is a run, which its scripts join ${fault && 'without /proc'}`, async (t) => {
    const file = `${SCRIPT} require('node:child_process').fork('script.js');`;
    const files = { 'a.test.js': file, 'b.test.js': file, 'script.js': SCRIPT };
    const project = new Project(new Lab(t), files, { type: 'commonjs' });
    const { preload, env } = faulty(fault);
    // As if a script that imported the library had started them.
    env.WORKER_ONCE_RUNNER = JSON.stringify({ ...JSON.parse(process.env.WORKER_ONCE_RUNNER), nodeTest: false });
    const run = async () => valuesIn(await expectExit(project.node(['-r', preload[0], '--test'], { env })));
    const runs = [...(await Promise.all([run(), run()])), await run()];
    for (const values of runs) assert.deepEqual(values, Array(4).fill(values[0]));
    assert.equal(new Set(runs.flat()).size, 3);
  });
}

test("the runners' variables alone do not make a script a worker", async (t) => {
  const project = new Project(new Lab(t), { 'script.js': SCRIPT }, { type: 'commonjs' });
  const env = { TEST_WORKER_INDEX: '0', JEST_WORKER_ID: '1', VITEST_WORKER_ID: '1', WORKER_ONCE_RUNNER: '{' };
  for (const _ of [1, 2]) {
    const script = project.node(['script.js'], { env });
    assert.deepEqual(valuesIn(await expectExit(script)), [String(script.pid)]);
  }
});

test('a thread is in the run of its process', async (t) => {
  const main = `${SCRIPT} for (const _ of [1, 2]) new (require('node:worker_threads').Worker)('./thread.js');`;
  const thread = SCRIPT.replace('process.pid', '0');
  const project = new Project(new Lab(t), { 'main.js': main, 'thread.js': thread }, { type: 'commonjs' });
  const script = project.node(['main.js']);
  assert.deepEqual(valuesIn(await expectExit(script)), Array(3).fill(String(script.pid)));
});

test('forks of an unknown program share its run, or each warn once and say what to do', async (t) => {
  const pool = `for (const _ of [1, 2]) require('node:child_process').fork('script.js');`;
  const files = { 'pool.js': pool, 'fixed.js': `require('worker-once'); ${pool}`, 'script.js': SCRIPT + SCRIPT };
  const project = new Project(new Lab(t), files, { type: 'commonjs' });
  const outcome = async (script, env) => {
    const output = await expectExit(project.node([script], { env }));
    return { runs: new Set(valuesIn(output)).size, warnings: warningsIn(output) };
  };
  const apart = await outcome('pool.js');
  assert.equal(apart.runs, 2);
  assert.equal(apart.warnings.length, 2);
  for (const line of apart.warnings) assert.match(line, /run of its own.*import worker-once/);
  const fixed = await outcome('fixed.js');
  assert.deepEqual(fixed, { runs: 1, warnings: [] });
  const named = await outcome('pool.js', { WORKER_ONCE_RUN_ID: 'run' });
  assert.deepEqual(named, { runs: 1, warnings: [] });

  const watcher = project.node(['--watch', 'script.js']);
  await watcher.printed(/Completed running/);
  assert.equal(valuesIn(watcher.output).length, 2);
  assert.deepEqual(warningsIn(watcher.output), []);
});

test('a key inside its own action is a deadlock through a second copy too', async (t) => {
  const main = `require('worker-once').once('k', () => require('second-copy').once('k', () => {}))
    .catch((error) => console.log(error.code));`;
  const project = new Project(new Lab(t), { 'main.js': main }, { type: 'commonjs' }).addSecondCopy();
  assert.equal(await expectExit(project.node(['main.js'])), 'ERR_ONCE_DEADLOCK\n');
});

test('where the system cannot tell when the runner started, the error names the easy fix', async (t) => {
  const project = new Project(new Lab(t), { 'a.test.js': SCRIPT }, { type: 'commonjs' });
  const { preload, env } = faulty('no-proc', { env: { PATH: '' } });
  const output = await expectExit(project.node(['-r', preload[0], '--test'], { env }), 1);
  assert.match(output, /Cannot find the run.*withOnce.*import 'worker-once'/);
});

test("under Node's permission model, a /proc that cannot be read counts as none", async (t) => {
  const main = `require('worker-once').sharedValue('k', () => 'made').then(console.log);`;
  const project = new Project(new Lab(t), { 'main.cjs': main }).unlinkLibrary();
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const allowed = ['read', 'write'].map((verb) => `--allow-fs-${verb}=${project.lab.path('*')}`);
  const env = { CODE_CACHE: '', NODE_V8_COVERAGE: '' };
  assert.match(await expectExit(project.node([flag, ...allowed, 'main.cjs'], { env })), /^made$/m);
});
