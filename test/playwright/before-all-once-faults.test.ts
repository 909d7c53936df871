// `beforeAllOnce` when its setup is slow or fails, and what the user is then told.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openProject, warningsIn } from '../support/project.js';
import { alsoAsCommonJs, slowTest } from '../support/slow.js';

const TWO_WORKERS = ['--fully-parallel', '--workers=2'];
/**
 * Two tests on two workers. `setup` is the text of the function's body, which begins only when both workers are there,
 * so that one of them waits. `isFirst` is true the first time that it runs.
 */
const bothWait = (setup) => `const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  test.beforeAll(async ({}, { parallelIndex }) => {
    test.setTimeout(0);
    log('arrived ' + parallelIndex);
    await logged('arrived ' + (1 - parallelIndex));
  });
  const product = beforeAllOnce(test, async () => { // declared
    const isFirst = await once('first');
    log('setup');
    ${setup}
  });
  product.afterAll(() => log('afterAll')); // paired
  for (const n of [1, 2]) test('uses it ' + n, () => log('got ' + product.value));`;
const withoutArrivals = ({ events }) => events.filter((event) => !event.startsWith('arrived'));

slowTest('lets the others wait past their timeout for a setup that asks for more time', async (t) => {
  const project = openProject(t, { 'a.spec.ts': bothWait(`test.setTimeout(60_000); await sleep(4000); return 'it';`) });
  const output = await project.test([...TWO_WORKERS, '--timeout=3000']);
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(withoutArrivals(project), ['setup', 'got it', 'got it', 'afterAll']);
});

for (const [title, timeout, ownTimeout] of [
  ["the config's time", 4000, ''],
  ['the time that it asks for', 60_000, 'test.setTimeout(4000);'],
]) {
  slowTest(`times out a setup that hangs, and gives its heir ${title} in full`, async (t) => {
    const project = openProject(t, {
      'a.spec.ts': bothWait(`${ownTimeout} await sleep(isFirst ? 1e6 : 1500); return 'of the heir';`),
    });
    const output = await project.test([...TWO_WORKERS, `--timeout=${timeout}`], { code: 1 });
    assert.match(
      output,
      /"beforeAll" hook timeout of \d+ms exceeded.*> *\d+ \|[^\n]*\/\/ declared.*1 failed.*1 passed/s,
    );
    assert.deepEqual(withoutArrivals(project), ['setup', 'setup', 'got of the heir', 'afterAll']);
  });
}

slowTest('skips the tests of every worker if the setup calls test.skip', async (t) => {
  const project = openProject(t, { 'a.spec.ts': bothWait('await sleep(500); test.skip();') });
  const output = await project.test(TWO_WORKERS);
  assert.match(output, /2 skipped/);
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(withoutArrivals(project), ['setup', 'setup']);
});

test('fails every worker if the setup throws, runs no afterAll, and names the line', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': bothWait(`await sleep(2000); throw new Error('the shop is ' + 'closed');`),
  }).unlinkLibrary();
  const output = await project.test(TWO_WORKERS, { code: 1 });
  const subject = `the beforeAllOnce at ${project.placeOf('declared')}`;
  assert.match(
    output,
    new RegExp(`${subject} failed in pid .*: the shop is closed.*> *\\d+ \\|[^\\n]*// declared`, 's'),
  );
  assert.match(warningsIn(output).join('\n'), new RegExp(`^the function for ${subject} was cut short.*$`));
  assert.deepEqual(withoutArrivals(project), ['setup']);
});

slowTest('lets a waiter take over from a killed maker', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': bothWait(
      `if (isFirst) await sleep(500).then(() => process.kill(process.pid, 'SIGKILL')); return 'of the heir';`,
    ),
  });
  assert.match(await project.test(TWO_WORKERS, { code: 1 }), /1 failed.*1 passed/s);
  assert.deepEqual(withoutArrivals(project), ['setup', 'setup', 'got of the heir', 'afterAll']);
});

alsoAsCommonJs(slowTest)("shows its hooks, its setup, its wait and its undo at the user's lines", async (t) => {
  const project = openProject(t, {
    'a.spec.ts': bothWait('await sleep(2000);'),
    'reporter.ts': `import path from 'node:path';
          export default class {
            onStepBegin(_, __, { title, location }) {
              if (location) log('step ' + title + ' @ ' + path.basename(location.file) + ':' + location.line);
            }
          }`,
  });
  await project.test([...TWO_WORKERS, '--reporter=./reporter.ts']);
  const [declared, paired] = [project.placeOf('declared'), project.placeOf('paired')];
  const steps = project.events.filter((event) => event.startsWith('step'));
  for (const step of [
    `beforeAll hook @ ${declared}`,
    `Set up beforeAllOnce at ${declared} @ ${declared}`,
    `Wait for beforeAllOnce at ${declared} @ ${declared}`,
    `afterAll hook @ ${paired}`,
    `Undo beforeAllOnce at ${declared} @ ${paired}`,
  ]) {
    assert.ok(steps.includes(`step ${step}`), `${step} is not among:\n${steps.join('\n')}`);
  }
  assert.deepEqual(
    steps.filter((step) => !step.includes('@ a.spec.ts:')),
    [],
  );
});

for (const [title, change, error] of [
  ['reads the real text of a function', 'delete hook.toString; test.beforeAll(hook)', /object destructuring pattern/],
  ['reads no text', 'test.beforeAll(({}, info) => hook({}, info))', /did not ask which fixtures the beforeAllOnce at/],
]) {
  slowTest(`under a Playwright that ${title}, the setup fails loudly and never runs`, async (t) => {
    const project = openProject(t, {
      'a.spec.ts': `beforeAllOnce({ beforeAll(hook) { ${change}; }, afterAll() {} }, ({ request }) => log('ran')); test('never runs', () => {});`,
    });
    assert.match(await project.test([], { code: 1 }), error);
    assert.deepEqual(project.events, []);
  });
}

slowTest('makes no value from the work of a hook above it that has failed', async (t) => {
  const hooks = { 'a plain hook': 'test.beforeAll(seed)', 'another beforeAllOnce': 'beforeAllOnce(test, seed)' };
  const group = ([title, hook]) => `test.describe('${title}', () => {
      const seed = ({}, { retry }) => { expect(retry).toBe(1); log('${title} has seeded'); };
      ${hook};
      const seen = beforeAllOnce(test, () => fs.readFileSync(process.env.EVENTS, 'utf8'));
      test('reads it', () => log('${title} is seen: ' + seen.value.includes('${title} has seeded')));
    });`;
  const project = openProject(t, { 'a.spec.ts': Object.entries(hooks).map(group).join('\n') });
  await project.test(['--retries=1']);
  for (const title of Object.keys(hooks)) {
    await t.test(title, () => {
      const events = project.events.filter((event) => event.startsWith(title));
      assert.deepEqual(events, [`${title} has seeded`, `${title} is seen: true`]);
    });
  }
});

slowTest('keeps a timeout that one of its fixtures has raised', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const it = test.extend({ slow: ({}, use) => (test.setTimeout(60_000), sleep(3500).then(use)) });
    beforeAllOnce(it, ({ slow }) => sleep(100));
    it('passes', () => {});`,
  });
  assert.match(await project.test(['--timeout=3000']), /1 passed/);
});

slowTest('data whose afterAll never finished is reported: by the cleanup, or else by the next run', async (t) => {
  const spec = `const product = beforeAllOnce(test, () => 1); // declared
    product.afterAll(() => {});
    test('dies', () => void (process.env.DIE && process.kill(process.pid, 'SIGKILL')));`;
  const dying = { env: { DIE: '1' }, code: 1 };
  const project = openProject(t, { 'a.spec.ts': spec });
  const subject = `beforeAllOnce at ${project.placeOf('declared')}`;
  const [warning] = warningsIn(await project.test([], dying));
  assert.match(warning, new RegExp(`^a value of the ${subject} was not undone.*by hand`));

  project.write({ 'playwright.config.ts': 'export default {};' });
  await project.test([], dying);
  assert.match(warningsIn(await project.test()).join('\n'), new RegExp(`^an earlier run .* ${subject}\\. Delete.*$`));
  assert.deepEqual(warningsIn(await project.test()), []);
});

slowTest('an afterAll that -x interrupts is reported, with that cause and with onCleanup as the fix', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `test.describe('pair', () => {
      beforeAllOnce(test, () => 1).afterAll(() => new Promise(() => log('undoing')));
      test('passes', () => {});
    });
    test('fails', () => logged('undoing').then(() => expect(1).toBe(2)));`,
  });
  const output = await project.test([...TWO_WORKERS, '-x', '--timeout=0'], { code: 1 });
  assert.match(warningsIn(output).join('\n'), /^a value of .* was not undone.* interrupted, as by -x .*\.onCleanup.*$/);
});

slowTest('an afterAll that -x never lets begin is reported with no config, and in the words of a hook', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `test.describe('pair', () => {
      const it = test.extend({ slow: ({}, use) => new Promise(() => log('leaving')) });
      beforeAllOnce(it, () => 1).afterAll(({ slow }) => log('undone'));
      it('passes', () => {});
    });
    test('fails', () => logged('leaving').then(() => expect(1).toBe(2)));`,
  });
  project.write({ 'playwright.config.ts': 'export default { fullyParallel: true };' });
  const output = await project.test([...TWO_WORKERS, '-x', '--timeout=0'], { code: 1 });
  assert.deepEqual(project.events, ['leaving']);
  assert.match(
    warningsIn(output).join('\n'),
    /^a worker ended before the afterAll of .* -x, so data may stay\..* only its arguments.*$/,
  );
});

slowTest('a worker that only waited still has a timeout for the fixtures of the hook', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `const it = test.extend({ stuck: ({}, use, { retry }) => use(1).then(() => retry && new Promise(() => {})) });
    beforeAllOnce(it, ({ stuck }) => 1);
    it('fails', () => expect(1).toBe(2));`,
  });
  const output = await project.test(['--retries=1', '--timeout=2000', '--global-timeout=30000'], { code: 1 });
  assert.match(output, /Retry #1.*"beforeAll" hook timeout of \d+ms exceeded/s);
});

slowTest('a worker that comes back to a setup that then fails has no value from last time', async (t) => {
  // Playwright leaves a group with hooks between its parallel and its serial tests, and then enters it again.
  const project = openProject(t, {
    'a.spec.ts': `const made = beforeAllOnce(test, async () => (expect(await once('first')).toBe(true), 'old'));
    made.afterAll(() => {});
    test.afterAll(() => { try { log(made.value); } catch (error) { log(error.message); } });
    test('comes first', () => {});
    test.describe.serial('later', () => test('never runs', () => {}));`,
  });
  await project.test(['--fully-parallel', '--workers=1'], { code: 1 });
  assert.match(project.events.join('\n'), /^old\nThe value of .* its setup failed.*$/);
});

test("a worker that uses it under withOnce loads none of the cleanup's code", async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `import { createRequire } from 'node:module';
    beforeAllOnce(test, () => 1).afterAll(() => {});
    test.afterAll(() => log(Object.keys(createRequire(import.meta.url).cache).filter((file) => /worker-once.dist/.test(file)).join()));
    test('passes', () => {});`,
  });
  await project.test();
  assert.match(project.events[0], /before-all-once/);
  assert.doesNotMatch(project.events[0], /dist.cleanup|session|handler/);
});

slowTest('a last test with test.fail does not hide an afterAll that fails', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `beforeAllOnce(test, () => 1).afterAll(() => { throw new Error('it is ' + 'stuck'); });
    test.fail('is known to fail', () => expect(1).toBe(2));`,
  });
  assert.match(await project.test([], { code: 1 }), /it is stuck/);
});
