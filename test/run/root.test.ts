// Monorepos.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { faulty, Lab } from '../support/lab.js';
import { onceConfig, Project, warningsIn } from '../support/project.js';
import { slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

function monorepo(t, config, spec, env = {}) {
  const files = ['shop', 'admin'].flatMap((name) => [
    [`${name}/package.json`, JSON.stringify({ name })],
    [`${name}/playwright.config.${config.includes('defineConfig') ? 'ts' : 'js'}`, config],
    [`${name}/e2e/a.spec.ts`, `const me = '${name}'; ${spec}`],
  ]);
  return new Project(new Lab(t, { WORKER_ONCE_CACHE_DIR: '', ...env }), Object.fromEntries(files), {
    type: 'commonjs',
  });
}

const PERSIST = `test('signs in', async () => {
  const get = (key) => sharedValue(key, () => me + process.env.RUN, { persist: true });
  log(await get('token') + ' ' + await get(__filename));
});`;
const PLAIN = 'module.exports = {};';

slowTest('each package keeps its own values, the same from the root as from its own folder', async (t) => {
  const project = monorepo(t, PLAIN, PERSIST);
  await project.test(['-c', 'shop'], { env: { RUN: '1' } });
  await project.test(['--config=admin/playwright.config.js'], { env: { RUN: '2' } });
  await project.test([], { env: { RUN: '3' }, cwd: project.path('shop') });
  assert.deepEqual(project.events, ['shop1 shop1', 'admin2 admin2', 'shop1 shop1']);
  assert.ok(!fs.existsSync(project.path('node_modules/.cache')));
});

for (const fault of ['', 'no-proc']) {
  slowTest(`so it is from an editor whose runner never imports the library ${fault && 'without /proc'}`, async (t) => {
    const project = monorepo(t, PLAIN, PERSIST);
    await project.test([], { env: { RUN: '1' }, cwd: project.path('admin') });
    const { preload, env } = faulty(fault, { env: { RUN: '2' } });
    env.NODE_OPTIONS = `-r ${JSON.stringify(preload[0])}`;
    for (const name of ['shop', 'admin']) {
      const server = await startTestServer(project, { flags: ['-c', `${name}/playwright.config.js`], env });
      assert.equal(await server.call('runTests'), 'passed', server.output);
      await server.close();
    }
    assert.deepEqual(project.events, ['admin1 admin1', 'shop2 shop2', 'admin1 admin1']);
  });
}

slowTest('WORKER_ONCE_CACHE_DIR opens what lies at the root, where paths count from the root', async (t) => {
  const project = monorepo(t, PLAIN, PERSIST);
  const keep = ({ sharedValue }, key) => sharedValue(key, () => 'old', { persist: true });
  const atRoot = project.lab.peer({ alone: true, cwd: project.folder });
  for (const key of ['token', project.path('shop/e2e/a.spec.ts')]) await atRoot.run(keep, key);
  await project.test(['-c', 'shop'], { env: { RUN: '1' } });
  await project.test(['-c', 'shop'], { env: { WORKER_ONCE_CACHE_DIR: 'node_modules/.cache/worker-once' } });
  assert.deepEqual(project.events, ['shop1 shop1', 'old old']);
});

slowTest("a RegExp matches a path from the root or from the config's package, and gets that name", async (t) => {
  const spec = `for (const pattern of [/^e2e\\//, /^shop\\//, /spec/]) onCleanup(pattern, (_, key) => log(key));
    test('uses it', () => once(__filename));`;
  const project = monorepo(t, onceConfig(), spec);
  const expected = ['e2e/a.spec.ts', 'shop/e2e/a.spec.ts', 'shop/e2e/a.spec.ts'];
  const output = await project.test(['-c', 'shop']);
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(project.events, expected);
  const server = await startTestServer(project, { flags: ['-c', 'shop/playwright.config.ts'] });
  await server.call('runTests');
  assert.deepEqual(project.events.slice(3).sort(), expected);
  await server.close();
});

slowTest('two packages that share a run id do not share a path key', async (t) => {
  const project = monorepo(t, PLAIN, `test('uses it', async () => log(await sharedValue(__filename, () => me)));`, {
    WORKER_ONCE_RUN_ID: 'run',
  });
  for (const name of ['shop', 'admin']) await project.test(['-c', name]);
  assert.deepEqual(project.events, ['shop', 'admin']);
});
