// npm run test:compat: the packed tarball under other versions of Node, of Playwright and of other runners.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { Child } from '../support/child.js';
import { npm, onlineEnv, pack } from '../support/install.js';
import { Lab } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { expectExit, onceConfig, Project, plainConfig } from '../support/project.js';
import { startTestServer } from '../support/test-server.js';

const tools = fs.mkdtempSync(path.join(os.tmpdir(), 'once-compat-'));
let tarball;
before(() => {
  tarball = pack(tools);
});
after(() => fs.rmSync(tools, { recursive: true, force: true }));

/** Installs a package on its own, once, and returns the path of its program. */
function tool(spec, program) {
  const folder = path.join(tools, spec.replace(/\W/g, '-'));
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(folder);
    fs.writeFileSync(path.join(folder, 'package.json'), '{}');
    npm(folder, 'install', spec);
  }
  return fs.realpathSync(path.join(folder, 'node_modules/.bin', program));
}

async function install(t, { node = 20, packages = [], type = 'module', pnpm }, files) {
  const lab = new Lab(t);
  lab.execPath = tool(`node@${node}`, 'node');
  const project = new Project(lab, files, { type, link: false, name: 'my projet été' });
  if (!pnpm) npm(project.folder, 'install', tarball, ...packages);
  else await expectExit(project.node([tool('pnpm@10', 'pnpm'), 'add', tarball, ...packages], { env: onlineEnv() }));
  const versions = packages.map((spec) => {
    const { name, version } = require(project.path('node_modules', spec.replace(/(?!^)@.*/, ''), 'package.json'));
    return `${name} ${version}`;
  });
  t.diagnostic([`Node ${(await expectExit(project.node(['-v']))).trim()}`, ...versions].join(', '));
  return project;
}

const SPEC = `onCleanup('k', (value) => log('undone ' + value));
  test.beforeAll(async () => log('got ' + await withLock('l', () => sharedValue('k', () => (log('made'), 1)))));
  test('passes', () => {});
  test('is flaky', () => expect(test.info().retry).toBe(test.info().project.retries));`;
const withoutGot = (project) => project.events.filter((event) => event !== 'got 1');

async function runsPlaywright(project, config) {
  project.write({ 'playwright.config.ts': config('fullyParallel: true, workers: 2, retries: 1'), 'a.spec.ts': SPEC });
  assert.doesNotMatch(await project.test(), /worker-once:/);
  assert.ok(project.count('got 1') >= 2);
  assert.deepEqual([withoutGot(project), project.lab.leftovers()], [['made', 'undone 1'], []]);
}

for (const [node, version, type] of [
  [20, '1.49', 'module'],
  [20, '1.49', 'commonjs'],
  [20, 'latest', 'commonjs'],
  [22, 'latest', 'module'],
  [24, 'latest', 'module'],
  [24, 'latest', 'commonjs'],
]) {
  test(`withOnce: Node ${node}, Playwright ${version}, ${type}`, async (t) => {
    const project = await install(t, { node, type, packages: [`@playwright/test@${version}`] }, {});
    await runsPlaywright(project, onceConfig);
    const server = await startTestServer(project);
    await server.call('runGlobalSetup');
    for (const _ of [1, 2]) assert.equal(await server.call('runTests'), 'passed', server.output);
    await server.call('runGlobalTeardown');
    assert.deepEqual(withoutGot(project), Array(3).fill(['made', 'undone 1']).flat());
  });
}

for (const version of ['1.48', 'latest']) {
  test(`the plain teardown: Playwright ${version}, as ESM under pnpm`, async (t) => {
    const project = await install(t, { pnpm: true, packages: [`@playwright/test@${version}`] }, {});
    await runsPlaywright(project, plainConfig);
    project.write({ 'playwright.config.ts': onceConfig() });
    if (version === '1.48') assert.match(await project.test([], { code: 1 }), /needs Playwright 1\.49 or later/);
    else await project.test();
  });
}

const LOG = `const log = (event) => fs.appendFileSync(process.env.EVENTS, event + '\\n');`;
/** The first file to ask makes the others wait, under fake timers, and a script joins in. */
const body = (fakes) => `${LOG}
  test('shares', async () => {
    const slow = () => execFileSync(process.execPath, ['-e', 'setTimeout(() => {}, 1000)']);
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
async function eachIsOneRun(project, ways, teardown) {
  const expected = [];
  for (const args of ways) {
    for (const more of [[], [], ...(teardown ? [teardown] : [])]) {
      await expectExit(project.node([...args, ...more], { env: { WORKER_ONCE_RUNNER: outerNote } }));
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

for (const [node, version] of [
  [20, 5],
  [24, 6],
]) {
  test(`redis ${version}: Node ${node}`, needs('redis-server'), async (t) => {
    const project = await install(t, { node, packages: [`redis@${version}`, '@playwright/test@latest'] }, {});
    const { redis } = await project.lab.useRedis({ flags: ['--requirepass', 'right'] });
    project.lab.env.WORKER_ONCE_REDIS_URL = `redis://:right@127.0.0.1:${redis.port}`;
    await runsPlaywright(project, onceConfig);
    const script = ['-e', `require('worker-once').once('k')`];
    await expectExit(project.node(script));
    const env = { WORKER_ONCE_REDIS_URL: `redis://:wrong@127.0.0.1:${redis.port}` };
    assert.match(await expectExit(project.node(script, { env }), 1), /WRONGPASS.*ERR_ONCE_STORE/s);
    await redis.kill();
    assert.match(await expectExit(project.node(script), 1), /ECONNREFUSED.*ERR_ONCE_STORE/s);
  });
}

for (const [spec, program, args, verdict] of [
  ['publint', 'publint', ['--strict'], /All good/],
  ['@arethetypeswrong/cli', 'attw', [], /No problems found/],
]) {
  test(`${spec} finds nothing`, async () => {
    const child = new Child(process.execPath, [tool(spec, program), tarball, ...args], { env: onlineEnv() });
    assert.match(await expectExit(child), verdict);
  });
}
