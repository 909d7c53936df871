import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { faulty, Lab } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { expectExit, mergedConfig, onceConfig, openProject, Project, warningsIn } from '../support/project.js';
import { slowTest } from '../support/slow.js';

const files = (tests) => ({
  'playwright.config.ts': onceConfig(`fullyParallel: true, workers: 1, timeout: 0, outputDir: 'out' + process.env.ME`),
  'a.spec.ts': `const { ME, UNTIL } = process.env;
    onCleanup('k', (value) => log(ME + ' undid ' + value));
    for (let n = 0; n < ${tests}; n++) test('test ' + n, async () => {
      if (await once(import.meta.url)) log('first');
      log(ME + ' got ' + await sharedValue('k', () => ME));
      if (UNTIL) await logged(UNTIL);
    });`,
});

/** Starts a runner, and resolves when its test has the value. The runner then stays until `finish`. */
async function hold(project, ME, maker, args = [], env = {}) {
  const runner = project.start(['test', ...args], { env: { ME, UNTIL: `end ${ME}`, ...env } });
  await project.logged(`${ME} got ${maker}`, runner);
  const finish = () => project.log(`end ${ME}`) ?? expectExit(runner);
  return Object.assign(runner, { finish });
}

const undone = (project) => project.events.filter((event) => event.includes('undid'));

describe('commands that share a run id, on files', () => {
  const inNamedRun = (t) => openProject(t, files(1), { lab: new Lab(t, { WORKER_ONCE_RUN_ID: 'run' }) });

  test('the first to end leaves the data alone, and the last cleans up', async (t) => {
    const project = inNamedRun(t);
    const first = await hold(project, 'a', 'a');
    const second = await hold(project, 'b', 'a');
    assert.match(await first.finish(), new RegExp(`worker-once: leaves the cleanup to .* pid ${second.pid}\n`));
    assert.deepEqual(undone(project), []);
    await second.finish();
    assert.deepEqual(undone(project), ['b undid a']);
    assert.doesNotMatch(project.lab.leftovers().join(), /key-/);
  });

  slowTest('runners that have seeded Math.random alike are still told apart', async (t) => {
    const project = inNamedRun(t);
    const env = { FAULTS: 'seeded', NODE_OPTIONS: `-r ${JSON.stringify(faulty().preload[0])}` };
    const first = await hold(project, 'a', 'a', [], env);
    const second = await hold(project, 'b', 'a', [], env);
    await first.finish();
    assert.deepEqual(undone(project), []);
    await second.finish();
    assert.deepEqual(undone(project), ['b undid a']);
  });

  slowTest('a killed runner does not hold that up, nor do shards that never come', async (t) => {
    const project = inNamedRun(t);
    const killed = await hold(project, 'a', 'a');
    const last = await hold(project, 'b', 'a', ['--shard=1/3']);
    await killed.kill();
    project.log('end a');
    await last.finish();
    assert.deepEqual(undone(project), ['b undid a']);
  });

  slowTest('a last runner whose global setup fails leaves the cleanup to the next', async (t) => {
    const project = inNamedRun(t);
    project.write({
      'playwright.config.ts': onceConfig(`globalSetup: './setup.ts', timeout: 0, outputDir: 'out' + process.env.ME`),
      'setup.ts': `export default async () => {
        if (process.env.ME !== 'b') return;
        log('b began');
        await logged('fail');
        throw new Error('on purpose');
      };`,
    });
    const first = await hold(project, 'a', 'a');
    const failing = project.start(['test'], { env: { ME: 'b' } });
    await project.logged('b began', failing);
    await first.finish();
    project.log('fail');
    assert.match(await expectExit(failing, 1), /leaves the cleanup to .* gets past its global setup/);
    await project.test([], { env: { ME: 'c' } });
    assert.deepEqual(undone(project), ['c undid a']);
  });

  slowTest('nobody joins a run whose cleanup was cut short', async (t) => {
    const project = inNamedRun(t);
    project.write({ 'b.spec.ts': `onCleanup('k', () => process.env.ME === 'a' && process.exit(9));` });
    assert.match(await project.test([], { env: { ME: 'a' }, code: 9 }), /worker-once: the cleanup was cut short/);
    assert.match(await project.test([], { env: { ME: 'b' } }), /cut short\. The run starts afresh/);
    assert.deepEqual(project.events, ['first', 'a got a', 'a undid a', 'first', 'b got b', 'b undid b']);
  });

  /** Runner `a` selects a.spec.ts and aa.spec.ts, and stays until another runner has come and gone. */
  async function outlast(project, args, code = 0) {
    const last = await hold(project, 'a', 'a', ['a.spec']);
    await project.test(args);
    project.log('end a');
    return expectExit(last, code);
  }
  const tracking = (name) => `import { track } from './helper'; track('k', '${name}'); test.skip('skipped', () => {});`;

  slowTest('a handler in a file that only another runner selected is called, through a helper too', async (t) => {
    const project = inNamedRun(t);
    project.write({ 'helper.ts': `export const track = (key, name) => onCleanup(key, () => log(name + ' undid'));` });
    project.write({ 'aa.spec.ts': tracking('aa'), 'b.spec.ts': tracking('b') });
    assert.doesNotMatch(await outlast(project, ['b.spec']), /worker-once/);
    assert.deepEqual(undone(project).sort(), ['a undid a', 'aa undid', 'b undid']);
  });

  slowTest('a handler that was declared under another config is reported, and not called', async (t) => {
    const project = inNamedRun(t);
    project.write({
      'other.config.ts': onceConfig(),
      'b.spec.ts': `onCleanup('k', () => log('b undid')); test.skip('s', () => {});`,
    });
    const output = await outlast(project, ['b.spec', '-c', 'other.config.ts'], 1);
    assert.match(
      output,
      /the handler for "k" in b\.spec\.ts: .* under another config \(a-project\/other\.config\.ts\)/,
    );
    assert.deepEqual(undone(project), ['a undid a']);
  });

  const ofOtherConfig = /"k" in a\.spec\.ts: .* under another config \(other\/playwright\.config\.ts\)/;
  for (const [title, text, name, told, called] of [
    ['is an error', 'b', 'other', ofOtherConfig, ['a undid a']],
    ['with the same text is an error', 'a', 'other', ofOtherConfig, ['a undid a']],
    ["counts as an edit if the packages' names are equal too", 'b', 'a-project', /its file was edited/, []],
  ]) {
    slowTest(`a handler that another package has in a file of the same name ${title}`, async (t) => {
      const project = inNamedRun(t);
      const spec = files(1)['a.spec.ts'];
      const others = { 'package.json': JSON.stringify({ name, type: 'module' }) };
      others['a.spec.ts'] = text === 'a' ? spec : spec.replace(' undid ', ' undid another way ');
      const other = new Project(project.lab, { ...files(1), ...others }, { name: 'other' });
      const last = await hold(project, 'a', 'a');
      await other.test([], { env: { ME: 'b' } });
      project.log('end a');
      assert.match(await expectExit(last, 1), told);
      assert.deepEqual(undone(project), called);
    });
  }

  slowTest('two configs that load one handler have it called once, without a word', async (t) => {
    const project = inNamedRun(t);
    project.write({ 'other.config.ts': files(1)['playwright.config.ts'] });
    assert.doesNotMatch(await outlast(project, ['-c', 'other.config.ts']), /worker-once/);
    assert.deepEqual(undone(project), ['a undid a']);
  });

  slowTest('a runner whose global setup a merge has replaced does not clean up under another', async (t) => {
    const project = inNamedRun(t);
    project.write({ 'merged.config.ts': mergedConfig(`globalSetup: [], outputDir: 'merged'`) });
    const other = await hold(project, 'a', 'a');
    const output = await project.test(['-c', 'merged.config.ts'], { env: { ME: 'b' }, code: 1 });
    assert.match(output, /named run is not cleaned up.* the outermost call/);
    assert.deepEqual(undone(project), []);
    await other.finish();
    assert.deepEqual(undone(project), ['a undid a']);
  });
});

describe('shards with only Redis in common', needs('redis-server'), () => {
  async function machines(t, tests) {
    const lab = await new Lab(t).useRedis();
    const projects = [1, 2, 3].map((n) => new Project(lab, files(tests), { name: `machine ${n}/checkout` }));
    const env = (n) => ({ WORKER_ONCE_DIR: lab.path(`machine ${n}/tmp`) });
    return {
      project: projects[0],
      run: (n, ME) => projects[n - 1].test([`--shard=${n}/3`], { env: { ME, ...env(n) } }),
      hold: (n, ME, maker) => hold(projects[n - 1], ME, maker, [`--shard=${n}/3`], env(n)),
    };
  }

  slowTest('one after another, and then run again: alone, and two at once', async (t) => {
    const { project, run, hold } = await machines(t, 3);
    assert.match(await run(2, 'a'), /leaves the cleanup to the last of: shard 1\/3, shard 3\/3/);
    await run(3, 'b');
    await run(1, 'c');
    assert.deepEqual(project.events, ['first', 'a got a', 'b got a', 'c got a', 'c undid a']);
    await run(2, 'd');
    assert.deepEqual(project.events.slice(5), ['first', 'd got d', 'd undid d']);
    const again = [await hold(1, 'e', 'e'), await hold(3, 'f', 'e')];
    for (const shard of again) await shard.finish();
    assert.deepEqual(project.events.slice(8), ['first', 'e got e', 'f got e', 'end e', 'end f', 'f undid e']);
  });

  slowTest('merge-reports touches nothing', async (t) => {
    const { project, run } = await machines(t, 3);
    project.write({ 'merge.config.ts': `${onceConfig()} onCleanup('k', () => log('the merge undid it'));` });
    await project.test(['--shard=1/3', '--reporter=blob'], { env: { ME: 'a' } });
    const merge = project.start(['merge-reports', '-c', 'merge.config.ts', 'blob-report']);
    assert.deepEqual(warningsIn(await expectExit(merge)), []);
    await run(2, 'b');
    await run(3, 'c');
    assert.deepEqual(project.events, ['first', 'a got a', 'b got a', 'c got a', 'c undid a']);
  });

  slowTest('all at once', async (t) => {
    const { project, run } = await machines(t, 3);
    await Promise.all([run(1, 'a'), run(2, 'b'), run(3, 'c')]);
    assert.match(
      project.events.filter((event) => event !== 'first').join(),
      /^. got (.),. got \1,. got \1,. undid \1$/,
    );
    assert.equal(project.count('first'), 1);
  });

  slowTest('overlapping, and the last has no tests', async (t) => {
    const { project, run, hold } = await machines(t, 2);
    const first = await hold(1, 'a', 'a');
    await run(2, 'b');
    await first.finish();
    await run(3, 'c');
    assert.deepEqual(project.events, ['first', 'a got a', 'b got a', 'end a', 'c undid a']);
  });

  slowTest('a shard that meets its globalTimeout has finished, and leaves the cleanup to the others', async (t) => {
    const { project, run } = await machines(t, 3);
    await run(2, 'b');
    const options = { env: { ME: 'a', UNTIL: 'never' }, code: 1 };
    assert.match(await project.test(['--shard=1/3', '--global-timeout=8000'], options), /last of: shard 3\/3\n/);
    await run(3, 'c');
    assert.deepEqual(undone(project), ['c undid b']);
  });

  slowTest('a runner whose run the server has lost fails', async (t) => {
    const { project, hold } = await machines(t, 3);
    const shard = await hold(1, 'a', 'a');
    await project.lab.peer().run(async (_, url) => {
      const client = await require('redis').createClient({ url }).connect();
      await client.flushAll();
    }, project.lab.redis.url);
    project.log('end a');
    assert.match(await expectExit(shard, 1), /- Redis or the temp folder has lost this run/);
  });
});
