// Test runners other than Playwright.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { expectExit, warningsIn } from '../support/project.js';
import { alsoWithoutProc } from '../support/slow.js';
import { install, tool } from './install.js';

const LOG = `const log = (event) => fs.appendFileSync(process.env.EVENTS, event + '\\n');`;
/** In a worker, `cleanup` must be refused. A run in one process has no worker. */
const REFUSES = `if (process.env.IN_WORKERS) await assert.rejects(cleanup(), /in a worker/);`;
const IN_ONE_PROCESS = /--runInBand|\*\.test\.js$|^test$/;
/** The first file to ask makes the others wait, under fake timers, and a script joins in. */
const body = (fakes) => `${LOG}
  test('shares', async () => {
    const slow = () => execFileSync(process.execPath, ['-e', 'setTimeout(() => {}, 1000)']);
    ${REFUSES}
    ${fakes}
    const value = await sharedValue('k', () => (slow(), log('made'), { when: new Date(5), list: new Set([1]) }));
    assert.equal(value.when.getTime() + value.list.size, 6);
    const script = "require('worker-once').sharedValue('k', () => process.exit(1))";
    execFileSync(process.execPath, ['-e', script], { env: process.env });
  }, 60_000);`;
const IMPORTS = [
  ['fs', 'node:fs'],
  ['assert', 'node:assert'],
  ['{ execFileSync }', 'node:child_process'],
  ['{ cleanup, onCleanup, sharedValue }', 'worker-once'],
];
const CJS = IMPORTS.map(([names, from]) => `const ${names} = require('${from}');`).join('\n');
const ESM = IMPORTS.map(([names, from]) => `import ${names} from '${from}';`).join('\n');
const HANDLER = `${LOG} onCleanup('k', () => log('undone'));`;
const threeFiles = (text) => Object.fromEntries(['a', 'b', 'c'].map((name) => [`${name}.test.js`, text]));

/** Each way is run twice without a teardown and once with it: no run may see another's key. */
async function eachIsOneRun(project, ways, teardown, note = outerNote) {
  const expected = [];
  for (const args of ways) {
    for (const more of [[], [], ...(teardown ? [teardown] : [])]) {
      const env = { WORKER_ONCE_RUNNER: note, IN_WORKERS: IN_ONE_PROCESS.test(args.join(' ')) ? '' : '1' };
      const output = await expectExit(project.node([...args, ...more], { env }));
      assert.deepEqual(warningsIn(output), []);
      expected.push('made', ...(more.length ? ['undone'] : []));
      assert.deepEqual(project.events, expected, [...args, ...more].join(' '));
    }
  }
  if (teardown) assert.deepEqual(project.lab.leftovers(), []);
}
const outerNote = JSON.stringify({ ...JSON.parse(process.env.WORKER_ONCE_RUNNER), nodeTest: false });

for (const node of [20, 22, 24]) {
  test(`node --test: Node ${node}`, async (t) => {
    const fakes = 'mock.timers.enable();';
    const text = `${CJS} const { test, mock } = require('node:test'); ${body(fakes).replace(', 60_000', '')}`;
    const project = await install(t, { node, type: 'commonjs' }, threeFiles(text));
    await eachIsOneRun(project, [['--test', '--test-concurrency=3']]);
  });
}

test('Jest: workers, threads and in band', async (t) => {
  const files = {
    ...threeFiles(`${CJS} ${body('')}`),
    'jest.config.js': 'module.exports = { fakeTimers: { enableGlobally: true } };',
    'reset.test.js': `const { OnceError, withLock } = require('worker-once');
      test('errors keep their class', async () => {
        jest.resetModules();
        await expect(withLock('', () => {})).rejects.toBeInstanceOf(OnceError);
      });`,
    'teardown.js': `${CJS} ${HANDLER} module.exports = cleanup;`,
  };
  const project = await install(t, { type: 'commonjs', packages: ['jest@latest'] }, files);
  const jest = ['node_modules/jest/bin/jest.js', '--no-cache'];
  const ways = [['--maxWorkers=3'], ['--maxWorkers=3', '--workerThreads'], ['--runInBand']];
  await eachIsOneRun(
    project,
    ways.map((way) => [...jest, ...way]),
    ['--globalTeardown=./teardown.js'],
  );
  await expectExit(project.node([...jest, '--globalTeardown=worker-once/teardown']));
  assert.deepEqual(project.lab.leftovers(), []);
});

test('Jest: a handler in a module that its tests and its teardown both load is called once', async (t) => {
  const files = {
    ...threeFiles(`${CJS} require('./handler.js'); ${body('')}`),
    'handler.js': `${CJS} ${HANDLER}`,
    'teardown.js': `require('./handler.js'); module.exports = require('worker-once').cleanup;`,
  };
  const project = await install(t, { type: 'commonjs', packages: ['jest@latest'] }, files);
  await expectExit(project.node(['node_modules/jest/bin/jest.js', '--maxWorkers=3', '--globalTeardown=./teardown.js']));
  assert.deepEqual(project.events, ['made', 'undone']);
});

alsoWithoutProc(test, test)('Jest: each run of watch mode starts afresh and is undone', async (t) => {
  const files = {
    ...threeFiles(`${CJS} ${body('')}`),
    'jest.config.js': `module.exports = { globalTeardown: './teardown.js', watchman: false };`,
    'teardown.js': `${CJS} ${HANDLER} module.exports = () => cleanup().then(() => console.log('run over'));`,
  };
  const project = await install(t, { type: 'commonjs', packages: ['jest@latest'] }, files);
  const jest = project.node(['node_modules/jest/bin/jest.js', '--watchAll', '--no-cache', '--maxWorkers=3']);
  for (const run of [1, 2, 3]) {
    await jest.printed(/run over/, run);
    assert.deepEqual(project.events, Array(run).fill(['made', 'undone']).flat());
    fs.appendFileSync(project.path('a.test.js'), '\n');
  }
});

for (const [node, version] of [
  [20, '3'],
  [24, 'latest'],
]) {
  test(`Vitest ${version}: forks and threads`, async (t) => {
    const files = {
      ...threeFiles(`${ESM} import { test } from 'vitest'; ${body('')}`),
      'fakes.js': `import { vi } from 'vitest'; vi.useFakeTimers();`,
      'setup.js': `${ESM} ${HANDLER} export const teardown = cleanup;`,
      'vitest.config.js': `export default { test: { setupFiles: './fakes.js' } };`,
      'teardown.config.js': `export default { test: { setupFiles: './fakes.js', globalSetup: './setup.js' } };`,
    };
    const packages = [`vitest@${version}`, ...(version === '3' ? ['vite@7'] : [])];
    const project = await install(t, { node, packages }, files);
    const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--maxWorkers=3'];
    const ways = ['forks', 'threads'].map((pool) => [...vitest, `--pool=${pool}`]);
    await eachIsOneRun(project, ways, ['--config=teardown.config.js']);
  });
}

const plainBody = body('').replace(', 60_000', '');

test('Mocha: parallel and serial', async (t) => {
  const files = threeFiles(`${CJS} const test = it; ${plainBody}`);
  const project = await install(t, { type: 'commonjs', packages: ['mocha@latest'] }, files);
  const mocha = ['node_modules/mocha/bin/mocha.js', '--timeout=0', '*.test.js'];
  await eachIsOneRun(project, [[...mocha, '--parallel', '--jobs=3'], mocha], undefined, '');
});

test('AVA: processes and threads', async (t) => {
  const files = threeFiles(`${ESM} import test from 'ava'; ${plainBody}`);
  const project = await install(
    t,
    { packages: ['ava@6'] },
    { ...files, 'ava.config.js': 'export default { failWithoutAssertions: false };' },
  );
  const ava = ['node_modules/ava/entrypoints/cli.mjs', '--concurrency=3', '--timeout=60s'];
  await eachIsOneRun(project, [[...ava, '--no-worker-threads'], ava], undefined, '');
});

test('Bun: parallel tests, waits, and the order of handlers', async (t) => {
  const project = await install(
    t,
    {},
    {
      ...threeFiles(`${ESM} import { test } from 'bun:test'; ${body('')}`),
      'main.js': `${ESM} ${LOG} import { retain, withLock } from 'worker-once';
      onCleanup(/first|second/, (_, key) => log(key));
      await Promise.all([1, 2].map(() => withLock('k', () => Bun.sleep(300), { timeout: 5000 })));
      await (await retain('r', () => 1)).release(() => log('released'));
      await sharedValue('first', () => 1);
      execFileSync(process.execPath, ['-e', "require('worker-once').once('second')"]);
      await cleanup();`,
    },
  );
  project.lab.execPath = tool('bun@latest', 'bun');
  t.diagnostic(`Bun ${require(path.join(project.lab.execPath, '../../package.json')).version}`);
  await eachIsOneRun(project, [['test', '--parallel=3'], ['test']], undefined, '');
  await expectExit(project.node(['main.js']));
  assert.deepEqual(project.events.slice(-3), ['released', 'second', 'first']);
});
