// What is left of withOnce when a flag, a merged config or a timeout takes away some of its hooks.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, posixOnly } from '../support/programs.js';
import { expectExit, mergedConfig, onceConfig, openProject, plainConfig, warningsIn } from '../support/project.js';
import { alsoWithoutProc, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

const SPEC = `onCleanup('user', (user) => log('undone ' + user));
  test.afterEach(() => process.env.HANG && new Promise((resolve) => setTimeout(resolve, 3000)).then(() => log('after')));
  test('uses it', async () => {
    await sharedValue('user', () => (log('made'), 'ann'));
    if (process.env.HANG) await new Promise(() => log('hanging'));
  });`;
const withConfig = (config) => ({ 'playwright.config.ts': config, 'a.spec.ts': SPEC });
/** The one warning is that of a missed cleanup, and the true cause is among those that it lists. */
function missedFor(output, cause) {
  assert.match(warningsIn(output).join('\n'), /^(the handlers in .* were not called|a cleanup is missing), .*$/);
  assert.match(output, cause);
}
const ONCE = ['made', 'undone ann'];

test('a merged globalSetup: the global teardown cleans up', async (t) => {
  const project = openProject(t, {
    ...withConfig(mergedConfig(`globalSetup: './setup.ts'`)),
    'setup.ts': 'export default () => {};',
  });
  const output = await project.test();
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(project.events, ONCE);
  assert.deepEqual(project.lab.leftovers(), []);
});

slowTest('a merge that takes the teardown too is named among the causes', async (t) => {
  const project = openProject(t, withConfig(mergedConfig('globalSetup: [], globalTeardown: []')));
  missedFor(await project.test([], { code: 1 }), /outermost call/);
});

for (const [title, config, options, params] of [
  ['a merged globalSetup', mergedConfig('globalSetup: []')],
  ['a merged reporter', mergedConfig(`reporter: 'dot'`)],
  ['--ui --reporter', onceConfig(), { ui: ['--reporter=list'] }, { reporters: ['list'] }],
  ['the plain teardown', plainConfig()],
]) {
  // Without withOnce, the runner leaves its workers no note.
  const declare = config === plainConfig() ? alsoWithoutProc(slowTest) : slowTest;
  declare(`${title}: a session is one run, cleaned at the global teardown`, async (t) => {
    const project = openProject(t, withConfig(config));
    const server = await startTestServer(project, options);
    await server.call('runGlobalSetup');
    for (const _ of [1, 2]) assert.equal(await server.call('runTests', params), 'passed', server.output);
    assert.deepEqual(project.events, ['made']);
    assert.equal(await server.call('runGlobalTeardown'), 'passed', server.output);
    assert.deepEqual(project.events, ONCE);
    const closed = await server.close();
    assert.deepEqual(warningsIn(closed.output), []);
  });
}

slowTest('closing an editor that has not cleaned up is named among the causes', async (t) => {
  const server = await startTestServer(openProject(t, withConfig(mergedConfig(`reporter: 'dot'`))));
  for (const method of ['runGlobalSetup', 'runTests']) await server.call(method);
  const { output, code } = await server.close();
  missedFor(output, /editor .* was closed/);
  assert.equal(code, 0);
});

slowTest('what a setup makes lasts, though a merge has put it after ours', async (t) => {
  const config = `import { withOnce } from 'worker-once/playwright'; const base = withOnce({});
    export default defineConfig(base, { globalSetup: [...base.globalSetup, './setup.ts'] });`;
  const project = openProject(t, {
    ...withConfig(config),
    'setup.ts': `export default () => sharedValue('user', () => 'early');`,
  });
  const server = await startTestServer(project);
  for (const method of ['runGlobalSetup', 'runTests', 'runGlobalTeardown'])
    await server.call(method).then(() => project.log(method));
  assert.deepEqual(project.events, ['runGlobalSetup', 'runTests', 'undone early', 'runGlobalTeardown']);
  await server.close();
});

for (const reporters of [undefined, ['list']]) {
  const title = `Ctrl-C in the first run of UI mode cleans up after the workers ${reporters ? 'with --reporter' : ''}`;
  slowTest(title, posixOnly, async (t) => {
    const project = openProject(t, withConfig(onceConfig()));
    const server = await startTestServer(project, { ui: [], env: { HANG: '1' }, detached: true });
    await server.call('runGlobalSetup');
    server.call('runTests', { reporters }).catch(() => {});
    await project.logged('hanging', server);
    process.kill(-server.pid, 'SIGINT');
    assert.deepEqual(warningsIn(await expectExit(server, 130)), []);
    assert.deepEqual(project.events, ['made', 'hanging', 'after', 'undone ann']);
  });
}

slowTest("Playwright's agents clean up", async (t) => {
  const project = openProject(t, withConfig(onceConfig()));
  const server = project.start(['run-test-mcp-server']);
  const send = (message) => server.process.stdin.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);
  const clientInfo = { name: 'test', version: '1' };
  send({ id: 1, method: 'initialize', params: { protocolVersion: '2025-03-26', capabilities: {}, clientInfo } });
  await server.printed(/"id":1/);
  send({ method: 'notifications/initialized' });
  for (const id of [2, 3]) {
    send({ id, method: 'tools/call', params: { name: 'test_run', arguments: {} } });
    await server.printed(new RegExp(`"id":${id}`));
  }
  assert.deepEqual(project.events, [...ONCE, ...ONCE]);
  assert.deepEqual(warningsIn(server.output), []);
});

for (const config of [onceConfig, plainConfig]) {
  const declare = config === plainConfig ? alsoWithoutProc(slowTest) : slowTest;
  declare(`a handler that the global setup declares is called once for each value (${config.name})`, async (t) => {
    const project = openProject(t, {
      ...withConfig(config(`globalSetup: './setup.ts'`)),
      'setup.ts': `let count = 0;
        onCleanup('org', () => log('top level'));
        export default async () => {
          const round = ++count;
          for (const part of 'ab') onCleanup('org', (org) => log(part + round + ' undid ' + org));
          await sharedValue('org', () => round);
        };`,
    });
    const server = await startTestServer(project);
    for (const _ of [1, 2, 3]) await server.call('runGlobalSetup');
    await server.call('runGlobalTeardown');
    assert.deepEqual(
      project.events,
      [1, 2, 3].flatMap((n) => ['top level', `a${n} undid ${n}`, `b${n} undid ${n}`]),
    );
    assert.deepEqual(warningsIn((await server.close()).output), []);
  });
}

slowTest('globalTimeout with --reporter is named among the causes', async (t) => {
  const project = openProject(t, withConfig(onceConfig('globalTimeout: 10_000')));
  const output = await project.test(['--reporter=dot'], { env: { HANG: '1' }, code: 1 });
  missedFor(output, /globalTimeout together with --reporter/);
});

slowTest(
  'in a named run on Redis, only a runner that ran tests warns of a missed cleanup',
  needs('redis-server'),
  async (t) => {
    const config = `${mergedConfig(`reporter: 'dot'`)} onCleanup('user', () => {});`;
    const project = openProject(t, {
      ...withConfig(config),
      'tool.cjs': `require('worker-once').onCleanup('user', () => {});`,
    });
    await project.lab.useRedis();
    for (const child of [
      project.node(['tool.cjs']),
      project.start(['clear-cache']),
      project.start(['test', '--list']),
    ]) {
      assert.deepEqual(warningsIn(await expectExit(child)), []);
    }
    const lister = await startTestServer(project);
    await lister.call('listTests');
    assert.deepEqual(warningsIn((await lister.close()).output), []);
    const server = await startTestServer(project);
    for (const method of ['runGlobalSetup', 'runTests']) await server.call(method);
    missedFor((await server.close()).output, /editor .* was closed/);
  },
);
