// Calls inside a Playwright test: steps, and tests that end while they wait.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { Lab } from '../support/lab.js';
import { posixOnly } from '../support/programs.js';
import { expectExit, Project } from '../support/project.js';
import { quickIf, slowTest } from '../support/slow.js';

const STEPS = `const slow = () => test.step('inside', () => logged('waiting').then(() => 1));
  const frozen = Object.freeze(new Error('frozen'));
  test('maker', async () => {
    await sharedValue('k', () => (log('making'), slow())); // makes
    await sharedValue('k', slow);
    await withLock('free', () => {});
    expect(await once('fails', () => Promise.reject(frozen)).catch((error) => error)).toBe(frozen); // fails
    const use = await retain('r', () => 1); // retains
    await use.release(() => {}); // releases
  });
  test('waiter', async () => {
    await logged('making');
    setTimeout(() => log('waiting'), 300);
    await sharedValue('k', slow); // waits
  });
  await once('outside a test', () => {});`;
const REPORTER = `export default class {
  onStepBegin(test, _, { category, title, location, parent }) {
    if (category === 'test.step') log(JSON.stringify([test.title, title, parent?.title ?? location]));
  }
}`;

for (const type of ['module', 'commonjs']) {
  quickIf(type === 'module')(`a call that runs or waits is a step at the caller's line (${type})`, async (t) => {
    const spec = type === 'module' ? STEPS : STEPS.replace("await once('outside", "once('outside");
    const project = new Project(new Lab(t), { 'a (1).spec.ts': spec, 'reporter.ts': REPORTER }, { type, name: 'my é' });
    await project.test(['--fully-parallel', '--workers=2', '--reporter=./reporter.ts']);
    const file = project.path('a (1).spec.ts');
    const lines = fs.readFileSync(file, 'utf8').split('\n');
    const remarkAt = (place) => (place.file === file ? lines[place.line - 1].split('// ')[1] : place);
    const steps = project.events.filter((event) => event.startsWith('[')).map((event) => JSON.parse(event));
    const of = (title) => steps.filter(([test]) => test === title).map(([, step, place]) => [step, remarkAt(place)]);
    assert.deepEqual(of('waiter'), [['Wait for "k"', 'waits']]);
    assert.deepEqual(of('maker'), [
      ['Set up "k"', 'makes'],
      ['inside', 'Set up "k"'],
      ['Set up "fails"', 'fails'],
      ['Set up "r"', 'retains'],
      ['Undo "r"', 'releases'],
    ]);
  });
}

/** Another process holds all three until the test's `afterEach` begins, and then dies. */
async function waitsInVain(t, beginning) {
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
  const holder = lab.peer();
  holder.run(({ withLock, withLease, once, hold }) =>
    withLock('k', () => withLease('k', [1], () => once('k', hold('in')))),
  );
  await holder.heard('in');
  const project = new Project(lab, {
    'a.spec.ts': `const calls = (action) => [withLock('k', action), withLease('k', [1], action), once('k', action)];
      test.afterEach(async () => {
        test.setTimeout(0);
        log('after');
        await new Promise((resolve) => setTimeout(resolve, 2500));
        await Promise.all(calls(() => log('works later')));
      });
      test('waits', async () => {
        const ends = Promise.allSettled(calls(() => log('started')));
        ${beginning}
        log('waiting');
        for (const { reason } of await ends) log(reason?.code);
      });`,
  });
  const runner = project.start(['test']);
  const outcome = async (code) => {
    await project.logged('after', runner);
    await holder.kill();
    await expectExit(runner, code);
    const events = project.events.filter((event) => !['waiting', 'after'].includes(event));
    assert.deepEqual(events, [...Array(3).fill('ERR_ONCE_TIMEOUT'), ...Array(3).fill('works later')]);
  };
  return { project, runner, outcome };
}

for (const soft of ['', 'expect.soft(1).toBe(2);']) {
  const after = soft && 'after a failed soft assertion';
  slowTest(`a test that times out while it waits never starts its function ${after}`, async (t) => {
    await (await waitsInVain(t, `${soft} test.setTimeout(1500);`)).outcome(1);
  });

  slowTest(`nor does one that is interrupted ${after}`, posixOnly, async (t) => {
    const { project, runner, outcome } = await waitsInVain(t, soft);
    await project.logged('waiting', runner);
    runner.process.kill('SIGINT');
    await outcome(130);
  });
}

slowTest('a failed soft assertion alone ends no wait', async (t) => {
  const project = new Project(new Lab(t), {
    'a.spec.ts': `test('waits', async () => {
      const turns = [withLock('k', () => new Promise((end) => setTimeout(end, 500))), withLock('k', () => log('ran'))];
      expect.soft('Test timeout of 1ms exceeded.').toBe('');
      await Promise.all(turns);
    });`,
  });
  await project.test([], { code: 1 });
  assert.deepEqual(project.events, ['ran']);
});

slowTest('the notice says so when a fixture of the same worker holds the lock', async (t) => {
  const project = new Project(new Lab(t), {
    'a.spec.ts': `const it = test.extend({ locked: [({}, use) => withLock('db', use), { auto: true }] });
      it('asks again', () => withLock('db', () => {}, { timeout: 12_000 }));`,
  });
  const notice = /has waited 1\d s for the lock "db", held by .*This worker holds it itself, perhaps in a fixture/;
  assert.match(await project.test([], { code: 1 }), notice);
});
