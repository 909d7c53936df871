// The Windows build of Node under Wine: real Windows paths, processes and libuv, but not a real Windows kernel.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { test } from 'node:test';
import { Child } from '../support/child.js';
import { npm } from '../support/install.js';
import { entriesIn, Lab } from '../support/lab.js';
import { cleanEnv } from '../support/paths.js';
import { findProgram } from '../support/programs.js';
import { expectExit, onceConfig, Project, warningsIn } from '../support/project.js';
import { startTestServer } from '../support/test-server.js';
import { nodeBuild, tarball } from './install.js';

/** Wine cannot write to a pipe, so its output goes through a file. */
const THROUGH_FILE = ': >"$0"; "$@" >>"$0" 2>&1 </dev/null & tail -n +1 -s 0.1 -f --pid=$! "$0"; wait $!';

/** Under Wine, two processes that append at once can overwrite each other's line. So the specs take turns to log. */
const APPEND_IN_TURN = `((file, line) => {
  for (;;) try { fs.mkdirSync(file + '.lock'); break; } catch {}
  fs.appendFileSync(file, line);
  fs.rmdirSync(file + '.lock');
})`;

function projectUnderWine(t, files) {
  const wine = (program, ...args) => spawnSync(program, args, { env, stdio: 'ignore' }).status;
  // Before the lab's own ending, which deletes the prefix. It stops the server of this prefix alone.
  t.after(() => wine('wineserver', '-k') + wine('wineserver', '-w'));
  const lab = new Lab(t);
  const env = cleanEnv({
    WINEPREFIX: lab.path('wine'),
    WINEDEBUG: '-all',
    // Keeps Wine from downloading its browser and .NET.
    WINEDLLOVERRIDES: 'mscoree=;mshtml=',
    LC_ALL: 'C.UTF-8',
    EVENTS: `Z:${lab.path('events')}`,
    WORKER_ONCE_DIR: 'C:\\mes données',
  });
  fs.mkdirSync(lab.path('wine'));
  assert.equal(wine('wineserver', '-p'), 0);
  assert.equal(wine('winecfg', '-v', 'win10'), 0);

  // On C:, since from Z: the library would see /proc.
  const project = new Project(lab, files, { link: false, name: 'wine/drive_c/my projet été' });
  for (const file of Object.keys(files).map((name) => project.path(name))) {
    fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace('fs.appendFileSync', APPEND_IN_TURN));
  }
  npm(project.folder, 'install', tarball, '@playwright/test@latest');
  fs.copyFileSync(nodeBuild(20, { windows: true }), project.path('node.exe'));
  let started = 0;
  project.node = (args, options) => {
    const words = ['-c', THROUGH_FILE, lab.path(`output-${started++}`), 'wine', 'node.exe', ...args];
    return lab.adopt(new Child('sh', words, { cwd: project.folder, env: { ...env, ...options?.env } }));
  };
  project.start = (args, options) => project.node(['node_modules\\@playwright\\test\\cli.js', ...args], options);
  return Object.assign(project, { leftovers: () => entriesIn(lab.path('wine/drive_c/mes données')).slice(1) });
}

const SPEC = `import { beforeAllOnce } from 'worker-once/playwright';
  import { declare } from './helper';
  const pause = () => new Promise((resolve) => setTimeout(resolve, 100));
  const alone = (name) => async () => { fs.mkdirSync(name); await pause(); fs.rmdirSync(name); };
  onCleanup(/^(user|all\\.spec\\.ts)$/, (value, key) => log('undone ' + key + ' ' + value));
  let use;
  test.beforeAll(async () => {
    if (await once(import.meta.url)) log('first on ' + process.platform);
    await once('seed', () => pause().then(() => log('seeded')));
    expect(await sharedValue('user', () => (log('made'), 'é'))).toBe('é');
    expect(await sharedValue('kept', () => (log('kept'), 1), { persist: true })).toBe(1);
    use = await retain('used', () => log('retained'));
  });
  test.afterAll(() => use.release(() => log('released')));
  const shop = declare();
  const product = beforeAllOnce(test, 'Create it', () => (log('product'), shop.value + ' product'));
  product.afterAll(() => log('deleted ' + product.value));
  for (const n of [0, 1, 2]) test('takes turns ' + n, async () => {
    expect(product.value).toBe('shop product');
    log('here ' + n);
    for (const other of [0, 1, 2]) await logged('here ' + other);
    await withLock('lock', alone('lock'));
    await withLease('pool', ['a', 'b'], (item) => alone(item)());
  });`;

const HELPER = `import { beforeAllOnce } from 'worker-once/playwright';
  export function declare() {
    const shop = beforeAllOnce(test, () => (log('shop'), 'shop'));
    shop.onCleanup((value) => log('closed ' + value));
    return shop;
  }`;

const KILLED = `test('dies', () => once('k', async () => {
    log('holding');
    await logged('asking');
    process.kill(process.pid, 'SIGKILL');
  }));
  test('takes over', async () => {
    await logged('holding');
    setTimeout(() => log('asking'), 500);
    log('heir ' + await once('k', () => {}));
  });`;

const skip = !findProgram('wine') && 'Wine is not installed, so Windows is not tested: apt-get install wine wine64';

test('Windows Node under Wine', { skip }, async (t) => {
  const project = projectUnderWine(t, {
    'playwright.config.ts': onceConfig('fullyParallel: true, workers: 3, timeout: 120_000'),
    'all.spec.ts': SPEC,
    'helper.ts': HELPER,
    'killed.spec.ts': KILLED,
  });
  t.diagnostic(`Node ${(await expectExit(project.node(['-v']))).trim()}`);
  const oneRun = [
    'first on win32',
    'seeded',
    'made',
    'retained',
    'released',
    'shop',
    'product',
    'deleted shop product',
    'closed shop',
    'undone user é',
    'undone all.spec.ts undefined',
  ];
  const takeEvents = () => {
    const events = project.events.filter((event) => !event.startsWith('here'));
    fs.writeFileSync(project.lab.path('events'), '');
    return events.sort();
  };

  await t.test('every function on 3 workers, in a path with spaces and accents', async () => {
    assert.deepEqual(warningsIn(await project.test(['all'])), []);
    assert.deepEqual(takeEvents(), [...oneRun, 'kept'].sort());
    assert.deepEqual(project.leftovers(), []);
  });

  await t.test('a killed worker is replaced', async () => {
    assert.match(await project.test(['killed'], { code: 1 }), /1 failed.*1 passed/s);
    assert.deepEqual(takeEvents(), ['asking', 'heir true', 'holding']);
  });

  await t.test('two runs of the test server', async () => {
    const server = await startTestServer(project);
    await server.call('runGlobalSetup');
    for (const _ of [1, 2]) {
      assert.equal(await server.call('runTests', { locations: ['all'] }), 'passed', server.output);
      assert.deepEqual(takeEvents(), oneRun.toSorted());
    }
    await server.call('runGlobalTeardown');
    const closed = await server.close();
    assert.deepEqual(warningsIn(closed.output), []);
    assert.deepEqual(project.leftovers(), []);
  });
});
