// What the next run says of one that was killed.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { Lab, runAll } from '../support/lab.js';
import { posixOnly } from '../support/programs.js';
import { onceConfig, Project, plainConfig, warningsIn, withHooks } from '../support/project.js';
import { alsoWithoutProc, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

const keysNamedIn = (output) =>
  warningsIn(output).map((line) => line.match(/for these keys: (.*)\. Delete/)?.[1] ?? line);

/** Resolves with all that three later runs print, which start at once. */
async function outputOfNextRuns(lab, options) {
  const peers = await lab.peers(3, { alone: true, ...options });
  await runAll(peers, ({ onCleanup, once, cleanup, say }) => onCleanup(/k/, say) ?? once('own').then(() => cleanup()));
  const ends = await Promise.all(peers.map((peer) => peer.leave()));
  assert.deepEqual(
    peers.flatMap((peer) => peer.said),
    [],
    'no handler is called',
  );
  return ends.map(({ output }) => output).join('');
}

alsoWithoutProc(test)('one later run names the keys whose handlers were due, and no value', async (t) => {
  const lab = new Lab(t);
  const killed = lab.peer({ alone: true });
  await killed.run(async ({ onCleanup, sharedValue, retain }) => {
    onCleanup(/^k/, () => {});
    await sharedValue('k early', () => 'hunter2');
    await sharedValue('late', () => 1);
    onCleanup('late', () => {});
    await sharedValue('no handler', () => 1);
    await sharedValue('kept', () => 1, { persist: true });
    await (await retain('k undone', () => 1)).release(() => {});
    await retain('retained, with no handler', () => 1);
    await (await retain('undo failed', () => 1)).release(() => Promise.reject('stuck')).catch(() => {});
    await new Promise((began) => retain('killed in its setup', () => new Promise(began)));
  });
  await killed.kill();
  const output = await outputOfNextRuns(lab);
  const warned = keysNamedIn(output).map((list) => list.match(/".*?"/g).sort());
  assert.deepEqual(warned, [
    ['"k early"', '"killed in its setup"', '"late"', '"retained, with no handler"', '"undo failed"'],
  ]);
  assert.doesNotMatch(output, /hunter2/);
  assert.deepEqual(lab.leftovers(), []);
});

test('a killed run with no handler due is swept away quietly, even if it is damaged', async (t) => {
  const lab = new Lab(t);
  const killed = lab.peer({ alone: true });
  await killed.run(({ onCleanup, once }) => onCleanup('never used', () => {}) ?? once('k', () => {}));
  await killed.kill();
  fs.writeFileSync(
    lab.leftovers().find((file) => file.endsWith('result.json')),
    '{',
  );
  assert.deepEqual(warningsIn(await outputOfNextRuns(lab)), []);
  assert.deepEqual(lab.leftovers(), []);
});

/** Kills a run of one package with a handler due. Returns the options for runs of that package and of another. */
async function killInOnePackage(lab, env) {
  const [own, other] = ['own', 'other'].map((name) => ({ cwd: new Project(lab, {}, { name, link: false }).folder }));
  const killed = lab.peer({ alone: true, ...own, env });
  await killed.run(({ onCleanup, once }) => onCleanup('k', () => {}) ?? once('k'));
  await killed.kill();
  return { own, other };
}

function ageRun(lab, days) {
  const then = new Date(Date.now() - days * 86_400_000);
  const folder = lab.leftovers().find((entry) => /^(named|run)-/.test(path.basename(entry)));
  fs.utimesSync(folder, then, then);
}

for (const [kind, env, days] of [
  ['run', {}, 0],
  ['named run', { WORKER_ONCE_RUN_ID: 'run' }, 1.5],
]) {
  test(`a killed ${kind} is reported to its own project, though another has run since`, async (t) => {
    const lab = new Lab(t);
    const { own, other } = await killInOnePackage(lab, env);
    ageRun(lab, days);
    assert.deepEqual(warningsIn(await outputOfNextRuns(lab, other)), []);
    assert.deepEqual(keysNamedIn(await outputOfNextRuns(lab, own)), ['"k"']);
  });

  test(`another project removes a killed ${kind} once it is old`, async (t) => {
    const lab = new Lab(t);
    const { other } = await killInOnePackage(lab, env);
    ageRun(lab, days + 1.5);
    assert.deepEqual(warningsIn(await outputOfNextRuns(lab, other)), []);
    assert.doesNotMatch(lab.leftovers().join(), /key-/);
  });
}

test('another project that uses the name of an expired run starts afresh', async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
  const { other } = await killInOnePackage(lab);
  ageRun(lab, 1.5);
  assert.equal(await lab.peer({ alone: true, ...other }).run(({ once }) => once('k')), true);
});

slowTest('a killed run names a setup with an afterAll but no skipped one, from any folder', posixOnly, async (t) => {
  const project = new Project(new Lab(t), {
    'app/package.json': '{ "type": "module" }',
    'app/playwright.config.ts': onceConfig('timeout: 0'),
    ...withHooks({
      'app/a.spec.ts': `onCleanup('skipped', () => {});
        test('skips', () => sharedValue('skipped', () => test.skip()));
        test.describe('hangs', () => {
          beforeAllOnce(test, () => new Promise(() => log('hanging'))).afterAll(() => {}); // declared
          test('never runs', () => {});
        });
        test('passes', () => {});`,
    }),
  });
  const runner = project.start(['test'], { cwd: project.path('app'), detached: true });
  await project.logged('hanging', runner);
  process.kill(-runner.pid, 'SIGKILL');
  await runner.exited;
  const name = `beforeAllOnce at ${project.placeOf('declared', 'app/a.spec.ts').replace('app/', '')}`;
  assert.deepEqual(keysNamedIn(await project.test(['-c', 'app', '-g', 'passes'])), [name]);
});

test('a named run that expires with a handler due is named too', async (t) => {
  const lab = new Lab(t);
  const killed = lab.peer({ alone: true, env: { WORKER_ONCE_RUN_ID: 'run' } });
  await killed.run(({ onCleanup, once }) => onCleanup('k', () => {}) ?? once('k'));
  await killed.kill();
  ageRun(lab, 2);
  assert.deepEqual(keysNamedIn(await outputOfNextRuns(lab)), ['"k"']);
});

for (const [signal, config] of [
  ['SIGKILL', onceConfig],
  ['SIGHUP', plainConfig],
]) {
  slowTest(`after ${signal}, the next run of Playwright warns once, and --list never`, posixOnly, async (t) => {
    const project = new Project(new Lab(t), {
      'playwright.config.ts': config(`globalSetup: './setup.ts', timeout: 0`),
      'setup.ts': `export default () => onCleanup('a', () => log('undone'));`,
      'a.spec.ts': `onCleanup('b', () => log('undone'));
        if (process.argv.includes('--list')) await once('while listing');
        test('hangs', async () => {
          await Promise.all([once('a'), once('b')]);
          await new Promise(() => log('hanging'));
        });
        test('passes', () => {});`,
    });
    const runner = project.start(['test', '-g', 'hangs'], { detached: true });
    await project.logged('hanging', runner);
    process.kill(-runner.pid, signal);
    await runner.exited;
    assert.deepEqual(warningsIn(await project.test(['--list'])), []);
    assert.deepEqual(keysNamedIn(await project.test(['-g', 'passes'])), ['"a", "b"']);
    assert.deepEqual(warningsIn(await project.test(['-g', 'passes'])), []);
    assert.deepEqual(project.events, ['hanging']);
  });
}

alsoWithoutProc(slowTest)('an editor that first loads the library in its teardown cleans each run', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.js': `export default { globalTeardown: 'worker-once/teardown' };`,
    'a.spec.ts': `onCleanup('k', (value) => log('undone ' + value));
      test('uses it', () => sharedValue('k', () => fs.readFileSync('round', 'utf8')));`,
  });
  const server = await startTestServer(project);
  for (const round of '123') {
    project.write({ round });
    for (const method of ['runGlobalSetup', 'runTests', 'runGlobalTeardown']) {
      assert.equal(await server.call(method), 'passed', server.output);
    }
  }
  assert.deepEqual(project.events, ['undone 1', 'undone 2', 'undone 3']);
  assert.deepEqual(warningsIn((await server.close()).output), []);
  assert.deepEqual(project.lab.leftovers(), []);
});

slowTest('after a Ctrl-C during the cleanup, the advice fits that case too', posixOnly, async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(),
    'a.spec.ts': `onCleanup('k', () => process.env.HANG && (log('cleaning'), logged('never'))); test('asks', () => once('k'));`,
  });
  const runner = project.start(['test'], { env: { HANG: '1' } });
  await project.logged('cleaning', runner);
  await runner.kill('SIGINT');
  assert.match(
    warningsIn(await project.test()).join(),
    /did not finish its cleanup.*"k".* a Ctrl-C during it cuts it short/,
  );
});
