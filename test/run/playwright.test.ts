import assert from 'node:assert/strict';
import { faulty, Lab } from '../support/lab.js';
import { expectExit, onceConfig, Project, plainConfig } from '../support/project.js';
import { slowTest } from '../support/slow.js';

for (const [type, thisFile] of [
  ['module', 'import.meta.url'],
  ['commonjs', '__filename'],
]) {
  slowTest(`setup runs once over workers, projects and retries (${type})`, async (t) => {
    const lab = new Lab(t);
    const config = `fullyParallel: true, workers: 3, retries: 1, projects: [{ name: 'a' }, { name: 'b' }]`;
    const files = {
      'playwright.config.ts': plainConfig(config),
      'chosen.spec.ts': `let value;
        test.beforeAll(async () => {
          log('plain');
          if (await once(${thisFile})) log('bare');
          await once('seed', () => new Promise((resolve) => setTimeout(resolve, 300)).then(() => log('seeded')));
          await logged('seeded');
          value = await sharedValue('value', () => (log('made'), Math.random()));
        });
        for (const n of [1, 2, 3, 4]) test('passes ' + n, () => log('saw ' + value));
        test('fails', () => { log('saw ' + value); throw new Error('on purpose'); });`,
      'other.spec.ts': `test.beforeAll(() => once('other', () => log('other'))); test('is not chosen', () => {});`,
    };
    const project = new Project(lab, files, { type });
    assert.match(await project.test(['chosen'], { code: 1 }), /2 failed.*8 passed/s);
    assert.ok(project.count('plain') >= 6);
    assert.equal(project.count('bare'), 1);
    assert.equal(project.count('seeded'), 1);
    assert.equal(project.count('made'), 1);
    assert.equal(project.count('other'), 0);
    const seen = project.events.filter((event) => event.startsWith('saw'));
    assert.equal(seen.length, 12);
    assert.equal(new Set(seen).size, 1);
    assert.deepEqual(lab.leftovers(), []);
  });
}

slowTest('a hook that times out passes on retry', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': plainConfig('retries: 1'),
    'a.spec.ts': `test.beforeAll(async () => {
        const { retry } = test.info();
        await once('seed', () => {
          log('try ' + retry);
          if (retry === 0) return new Promise(() => test.setTimeout(100));
        });
      });
      test('passes', () => {});`,
  });
  assert.match(await project.test(), /"beforeAll" hook timeout.*1 flaky/s);
  assert.deepEqual(project.events, ['try 0', 'try 1']);
});

slowTest('two runs share no key, at once or one after the other, with no teardown', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `export default defineConfig({ outputDir: 'out' + process.env.ME, repeatEach: 2 });`,
    'a.spec.ts': `test('gets its own', async () => {
      expect(await sharedValue('k', () => process.env.ME)).toBe(process.env.ME);
      log(process.env.ME);
      await logged(process.env.OTHER);
    });`,
  });
  const run = (ME, OTHER) => project.test([], { env: { ME, OTHER } });
  await Promise.all([run('a', 'b'), run('b', 'a')]);
  await run('c', 'a');
  assert.deepEqual(project.events.sort(), ['a', 'a', 'b', 'b', 'c', 'c']);
});

for (const fault of ['', 'no-proc']) {
  slowTest(
    `workers find the run of a runner that never imported the library ${fault && 'without /proc'}`,
    async (t) => {
      const lab = new Lab(t);
      const { preload, env } = faulty(fault);
      const project = new Project(lab, {
        'playwright.config.js': `export default { globalTeardown: 'worker-once/teardown', repeatEach: 3, workers: 2 };`,
        'a.spec.js': `import { test } from '@playwright/test';
        test('late import', async () => console.log('won:', String(await (await import('worker-once')).once('k'))));`,
      });
      // The note of an outer run must not be taken for this one's.
      const outer = {
        WORKER_ONCE_RUNNER: process.env.WORKER_ONCE_RUNNER,
        NODE_OPTIONS: `-r ${JSON.stringify(preload[0])}`,
      };
      const output = await project.test([], { env: { ...env, ...outer } });
      assert.deepEqual(output.match(/won: \w+/g).sort(), ['won: false', 'won: false', 'won: true']);
      assert.deepEqual(lab.leftovers(), []);
    },
  );
}

for (const named of [false, true]) {
  slowTest(
    `a script joins the run, and a nested Playwright run ${named ? 'joins a named one' : 'does not'}`,
    async (t) => {
      const project = new Project(new Lab(t, named ? { WORKER_ONCE_RUN_ID: 'run' } : {}), {
        'playwright.config.ts': onceConfig(`timeout: 0, outputDir: process.env.INNER ? 'inner' : 'outer'`),
        'script.js': `import { sharedValue } from 'worker-once'; console.log(await sharedValue('k', () => 'script'));`,
        'a.spec.ts': `import { execSync } from 'node:child_process';
        onCleanup('k', (value) => log('undone ' + value));
        test('both', async () => {
          log('got ' + await sharedValue('k', () => (process.env.INNER ? 'inner' : 'outer')));
          if (process.env.INNER) return;
          const node = JSON.stringify(process.execPath);
          log('script ' + String(execSync(node + ' script.js', { env: { ...process.env, TMPDIR: '/nowhere' } })).trim());
          execSync(node + ' node_modules/@playwright/test/cli.js test', { env: { ...process.env, INNER: '1' } });
          log('nested run ended');
        });`,
      });
      const temp = project.lab.folder;
      await project.test([], { env: { WORKER_ONCE_DIR: '', TMPDIR: temp, TEMP: temp } });
      const nested = named ? ['got outer'] : ['got inner', 'undone inner'];
      assert.deepEqual(project.events, ['got outer', 'script outer', ...nested, 'nested run ended', 'undone outer']);
    },
  );
}

slowTest(
  'a script that has imported the library starts Playwright as `cli` twice: two runs, both cleaned',
  async (t) => {
    const project = new Project(new Lab(t), {
      'playwright.config.ts': onceConfig(),
      'main.js': `import 'worker-once'; import { execFileSync } from 'node:child_process';
      for (const ME of 'ab') execFileSync(process.execPath, ['node_modules/@playwright/test/cli', 'test'], { env: { ...process.env, ME } });`,
      'a.spec.ts': `onCleanup('k', (value) => log('undone ' + value)); test('uses it', () => sharedValue('k', () => process.env.ME));`,
    });
    await expectExit(project.node(['main.js']));
    assert.deepEqual(project.events, ['undone a', 'undone b']);
  },
);
