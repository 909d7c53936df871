import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { Lab } from '../support/lab.js';
import { chromiumOptions, needs, posixOnly } from '../support/programs.js';
import { expectExit, mergedConfig, onceConfig, Project, warningsIn } from '../support/project.js';
import { servedProject } from '../support/served-project.js';
import { quickIf, slowTest } from '../support/slow.js';

const SLOW_HANDLER = `import { undo } from './undo';
  onCleanup('user', async (user, key) => {
    log('cleaning');
    await logged('go on');
    await undo(user, key);
  });`;
const test = (handler) => `${handler}
  test('hangs', async () => {
    if (${!handler}) await import('./steps');
    await sharedValue('user', () => 'ann');
    if (!process.env.PASS) await new Promise(() => log('hanging'));
  });`;
/** What `signal-exit` does: it ends the process only if nobody else listens. */
const LISTENER = `for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, function alone() {
  if (process.listenerCount(signal) === 1) process.off(signal, alone).kill(process.pid, signal);
});`;

/** Sends SIGTERM to the whole group while the handler runs, later than Playwright takes for a duplicate. */
async function survivesSigterm(project, runner, code) {
  await project.logged('cleaning', runner);
  await setTimeout(1200);
  process.kill(-runner.pid, 'SIGTERM');
  await setTimeout(200);
  project.log('go on');
  assert.deepEqual(warningsIn(await expectExit(runner, code)), []);
  assert.deepEqual(project.events.slice(-4), ['cleaning', 'go on', 'undone user ann', 'setup stopped']);
  await assert.rejects(fetch(project.url));
}

for (const [title, signal, files, extra = ''] of [
  ['SIGTERM', 'SIGTERM', { 'a.spec.ts': test(SLOW_HANDLER) }],
  ['SIGTERM with another listener', 'SIGTERM', { 'a.spec.ts': test(SLOW_HANDLER) }, LISTENER],
  ['SIGTERM with a handler in a step file', 'SIGTERM', { 'a.spec.ts': test(''), 'steps.ts': SLOW_HANDLER }],
  ['SIGINT', 'SIGINT', { 'a.spec.ts': test(SLOW_HANDLER) }],
]) {
  const name = `${title} runs the whole teardown, and a later SIGTERM does not interrupt it`;
  quickIf(extra)(name, posixOnly, async (t) => {
    const project = await servedProject(new Lab(t), files, { config: (settings) => onceConfig(settings) + extra });
    const runner = project.start(['test'], { detached: true });
    await project.logged('hanging', runner);
    runner.process.kill(signal);
    await survivesSigterm(project, runner, 130);
  });
}

for (const signal of ['SIGINT', 'SIGTERM']) {
  const options = { skip: posixOnly.skip || needs('chromium').skip };
  slowTest(`${signal} runs the handlers after a global setup that signed in with a browser`, options, async (t) => {
    const project = await servedProject(new Lab(t), {
      'a.spec.ts': test(SLOW_HANDLER),
      'setup.ts': `export default async () => {
        await (await (await import('@playwright/test')).chromium.launch(${JSON.stringify(chromiumOptions())})).close();
        return () => log('setup stopped');
      };`,
    });
    const runner = project.start(['test'], { detached: true });
    await project.logged('hanging', runner);
    runner.process.kill(signal);
    await survivesSigterm(project, runner, 130);
  });
}

slowTest(
  "a listener that is not a browser's stays, and if it exits, the missed cleanup is told",
  posixOnly,
  async (t) => {
    const listener = `process.on('SIGINT', function sigintHandler() { process.exit(7); });`;
    const project = new Project(new Lab(t), {
      'playwright.config.ts': onceConfig() + listener,
      'a.spec.ts': test(`onCleanup('user', () => {});`),
    });
    const runner = project.start(['test']);
    await project.logged('hanging', runner);
    runner.process.kill('SIGINT');
    assert.match(await expectExit(runner, 7), /worker-once: the handlers in a\.spec\.ts were not called/);
  },
);

slowTest('a first SIGTERM during the cleanup does not interrupt it', posixOnly, async (t) => {
  const project = await servedProject(new Lab(t), { 'a.spec.ts': test(SLOW_HANDLER) });
  await survivesSigterm(project, project.start(['test'], { detached: true, env: { PASS: '1' } }), 0);
});

slowTest('SIGTERM still ends a runner that has nothing to tear down', posixOnly, async (t) => {
  const config = (settings) =>
    `${onceConfig(settings)} log('loading'); await new Promise((end) => setTimeout(end, 1e6));`;
  const project = await servedProject(new Lab(t), {}, { config });
  const runner = project.start(['test']);
  await project.logged('loading', runner);
  assert.equal((await runner.kill('SIGTERM')).signal, 'SIGINT');
});

const SLOW_TO_STOP = `onCleanup('k', () => log('undone'));
  test.afterAll(() => (log('stopping'), logged('go on')));
  test('hangs', () => once('k').then(() => new Promise(() => log('hanging'))));`;

slowTest('with a merged globalSetup too, SIGTERM after Ctrl-C skips nothing', posixOnly, async (t) => {
  const files = { 'playwright.config.ts': mergedConfig('globalSetup: []'), 'a.spec.ts': SLOW_TO_STOP };
  const project = new Project(new Lab(t), files);
  const runner = project.start(['test']);
  await project.logged('hanging', runner);
  runner.process.kill('SIGINT');
  await setTimeout(1500);
  runner.process.kill('SIGTERM');
  await setTimeout(200);
  project.log('go on');
  const output = await expectExit(runner, 130);
  assert.deepEqual(warningsIn(output), []);
  assert.equal(project.events.at(-1), 'undone');
});

slowTest('SIGTERM ends watch mode, after the cleanup of its run', posixOnly, async (t) => {
  const project = new Project(new Lab(t), { 'playwright.config.ts': onceConfig(), 'a.spec.ts': SLOW_TO_STOP });
  const runner = project.start(['test'], { env: { PWTEST_WATCH: '1' } });
  await runner.printed(/Waiting for file changes/);
  runner.process.stdin.write('\r');
  await project.logged('hanging', runner);
  project.log('go on');
  const end = await runner.kill('SIGTERM');
  assert.equal(end.code, 130, end.output);
  assert.equal(project.events.at(-1), 'undone');
});
