// `beforeAllOnce` on hooks as real suites write them: with titles, soft assertions, stray results, helpers and edits.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { openProject, warningsIn } from '../support/project.js';
import { alsoAsCommonJs, quickIf, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

/** Each way for `made` to log its cleanup. */
const CLEANUPS = {
  onCleanup: `made.onCleanup((value) => log('cleaned ' + value));`,
  afterAll: `made.afterAll(() => log('cleaned ' + made.value));`,
};
const ATTEMPT = `const attempt = (name, read) => { try { read(); } catch (error) { log(name + ': ' + error.code + ' ' + error.message); } };`;

slowTest('a title names the hook, the steps and the errors', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `const made = beforeAllOnce(test, 'Create it', () => 1); // declared
          made.afterAll('Delete it', () => {}); // paired
          test('forgets .value', () => String(made));`,
    'reporter.ts': `export default class {
          onStepBegin(_, __, { title, location }) { if (location) log(title + ' @ a.spec.ts:' + location.line); }
        }`,
  });
  const output = await project.test(['--reporter=dot,./reporter.ts'], { code: 1 });
  const [declared, paired] = [project.placeOf('declared'), project.placeOf('paired')];
  const name = `beforeAllOnce "Create it" at ${declared}`;
  assert.deepEqual(project.events, [
    `Create it @ ${declared}`,
    `Set up ${name} @ ${declared}`,
    `Check the shared setup @ ${declared}`,
    `Delete it @ ${paired}`,
    `Undo ${name} @ ${paired}`,
  ]);
  assert.ok(output.includes(`The ${name} was used as text`), output);
});

slowTest('a retry that reuses the value has a step that says who made it', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `beforeAllOnce(test, 'Create it', () => log('pid ' + process.pid)); // declared
          test('is flaky', ({}, { retry }) => expect(retry).toBe(1));`,
    'reporter.ts': `export default class {
          onStepBegin(_, { retry }, { title, location }) { if (/^Reuse/.test(title)) log(retry + ' ' + title + ' @ a.spec.ts:' + location.line); }
        }`,
  });
  await project.test(['--reporter=dot,./reporter.ts', '--retries=1']);
  const [[pid, ...steps], place] = [project.events, project.placeOf('declared')];
  assert.deepEqual(steps, [`1 Reuse beforeAllOnce "Create it" at ${place}, made by ${pid} (worker 0) @ ${place}`]);
});

for (const [way, cleanup] of Object.entries(CLEANUPS)) {
  quickIf(way === 'afterAll')(
    `a soft assertion that always fails lets no test pass, and ${way} gets each value`,
    async (t) => {
      const project = openProject(t, {
        'a.spec.ts': `const made = beforeAllOnce(test, ({}, { workerIndex }) => {
              log('made ' + workerIndex);
              expect.soft(1).toBe(2);
              return workerIndex;
            });
            ${cleanup}
            for (const n of [1, 2]) test('uses it ' + n, () => made.value);`,
      });
      const output = await project.test(['--retries=1'], { code: 1 });
      assert.match(output, /2 failed/);
      assert.deepEqual(warningsIn(output), []);
      const all = ['cleaned', 'made'].flatMap((verb) => [0, 1, 2, 3].map((n) => `${verb} ${n}`));
      assert.deepEqual(project.events.sort(), all);
    },
  );

  for (const store of ['files', 'Redis']) {
    const title = `a soft failure fails a waiter, whose retry sets up again, and never before a slow afterAll (${way}, ${store})`;
    slowTest(title, store === 'Redis' ? needs('redis-server') : {}, async (t) => {
      const lab = store === 'Redis' ? await new Lab(t).useRedis() : new Lab(t);
      const files = {
        'a.spec.ts': `test.beforeAll(({}, { workerIndex }) => workerIndex === 1 && logged('began'));
              const made = beforeAllOnce(test, async ({}, { workerIndex }) => {
                if (workerIndex > 0) return log('made good') ?? 'good';
                log('began');
                await logged('waiting');
                expect.soft('closed', 'the shop is ' + 'closed').toBe('open');
                return 'bad';
              });
              ${cleanup}
              test('of the maker', ({}, { retry }) => retry || logged('${way === 'afterAll' ? 'retry waits' : 'passed'}'));
              test('of the waiter', () => log('got ' + made.value));`,
        'reporter.ts': `export default class {
              onStepBegin(_, { retry }, { title }) { if (title.startsWith('Wait for')) log(retry ? 'retry waits' : 'waiting'); }
              onTestEnd(_, { status }) { if (status === 'passed') log('passed'); }
            }`,
      };
      const project = openProject(t, files, { lab, settings: `reporter: [['dot'], ['./reporter.ts']]` });
      const output = await project.test(['--fully-parallel', '--workers=2', '--retries=1', '--timeout=0']);
      assert.match(output, /failed in pid \d+ \(worker 0\): .*the shop is closed.*2 flaky/s);
      assert.deepEqual(warningsIn(output), []);
      const [first, second] = project.events.filter((event) => /^(made|cleaned)/.test(event));
      assert.deepEqual(
        [first, second],
        way === 'afterAll' ? ['cleaned bad', 'made good'] : ['made good', 'cleaned good'],
      );
      assert.equal(project.count('got good'), 1);
      assert.equal(project.count('cleaned bad'), 1);
      assert.equal(project.count('cleaned good'), project.count('made good'));
    });
  }
}

slowTest('no test passes on a soft failure that an earlier test was expected to have', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `const made = beforeAllOnce(test, () => (expect.soft(1).toBe(2), 'bad'));
          ${CLEANUPS.afterAll}
          test.fail('is expected to fail', () => {});
          test('reads it', () => made.value);`,
  });
  assert.match(await project.test([], { code: 1 }), /its setup failed a soft assertion.*1 failed/s);
  assert.deepEqual(project.events, ['cleaned bad']);
});

for (const [end, events] of [
  ['', ['got late', 'cleaned late']],
  ['expect.soft(1).toBe(2);', ['got again', 'cleaned again', 'cleaned late']],
]) {
  slowTest(`a value that comes after the timeout ${end ? 'and a soft failure is made again' : 'serves'}`, async (t) => {
    const project = openProject(t, {
      'a.spec.ts': `const made = beforeAllOnce(test, async ({}, { retry }) => {
              if (retry) return 'again';
              test.setTimeout(1);
              await logged('timed out');
              ${end}
              return 'late';
            });
            ${CLEANUPS.onCleanup}
            test.beforeAll(() => made.value);
            test.afterAll(() => (log('timed out'), new Promise((resolve) => setTimeout(resolve, 500))));
            test('reads it', () => log('got ' + made.value));`,
    });
    assert.match(await project.test(['--retries=1']), /1 flaky/);
    assert.deepEqual(
      project.events.filter((event) => event !== 'timed out'),
      events,
    );
  });
}

test('a result that cannot be shared is an error only for whoever reads it', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `${ATTEMPT}
          const respond = () => ({ list: [new (class APIResponse {})()] });
          const pair = beforeAllOnce(test, respond);
          pair.afterAll(() => log('afterAll'));
          const made = beforeAllOnce(test, respond); // declared
          made.onCleanup((_, { baseURL }) => log('handler'));
          made.onCleanup((value) => {
            for (const use of [() => value.list, () => '/' + value, () => ({ ...value })]) attempt('read', use);
          });
          const nest = (levels) => (levels ? [nest(levels - 1)] : 0);
          const deepest = beforeAllOnce(test, () => nest(256));
          test('passes', () => expect(deepest.value).toEqual(nest(256)));
          test('reads it', () => attempt('read', () => made.value));`,
  });
  assert.deepEqual(warningsIn(await project.test()), []);
  const name = `the beforeAllOnce at ${project.placeOf('declared')}`;
  const read = `read: ERR_ONCE_UNSHAREABLE Cannot share ${name}: value.list[0] is an instance of APIResponse.`;
  assert.deepEqual(
    project.events.map((event) => event.replace(/ Return plain data.*/, '')),
    [read, 'afterAll', 'handler', read, read, read],
  );
});

test('a changed copy fails after its cleanup, and nothing that is right does', async (t) => {
  const changes = (title, cleanup, change) => `test.describe('${title}', () => {
        const made = beforeAllOnce(test, '${title}', () => ['${title}', 'hunter' + 2]);
        ${cleanup.replace(/'cleaned ' \+ ((made\.)?value)/g, `'cleaned ' + $1[0]`)}
        test('changes it', () => { ${change}; });
      });`;
  const project = openProject(t, {
    'a.spec.ts': `${changes('pushed', CLEANUPS.afterAll, 'made.value.push(1)')}
          ${changes('handled', CLEANUPS.onCleanup, 'made.value.push(1)')}
          ${changes('no longer plain', CLEANUPS.afterAll + CLEANUPS.onCleanup, 'made.value.push(() => {})')}
          ${changes('no cleanup', '', 'made.value.push(1)')}
          ${changes('put back', CLEANUPS.onCleanup, 'made.value.push(1); made.value.pop()')}
          ${changes('drained', `made.afterAll(() => made.value.pop()); ${CLEANUPS.onCleanup}`, '')}`,
  });
  const output = await project.test(['--workers=1'], { code: 1 });
  const named = output.match(/(?<=changed its copy of the value of the beforeAllOnce ")[\w ]+(?=".*in afterEach)/g);
  assert.deepEqual([...new Set(named)].sort(), ['handled', 'no longer plain', 'pushed']);
  assert.match(output, /3 failed.*3 passed/s);
  assert.deepEqual(
    project.events,
    ['pushed', 'no longer plain', 'put back', 'handled'].map((title) => `cleaned ${title}`),
  );
  assert.doesNotMatch(output, /hunter2/);
});

slowTest('a retry that leaves its copy alone does not hide a changed one, also with no teardown', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `const made = beforeAllOnce(test, () => []);
          ${CLEANUPS.afterAll}
          test('changes it', () => void made.value.push(1));
          test('comes last', () => {});`,
  });
  assert.match(await project.test(['--retries=1'], { code: 1 }), /cleanup has failed.*changed its copy/s);
  project.write({ 'playwright.config.ts': 'export default defineConfig({});' });
  assert.match(await project.test(['--retries=1'], { code: 1 }), /changed its copy.*1 failed/s);
});

test('a test cannot read a value after its afterAll, but a later afterAll can', async (t) => {
  const project = openProject(t, {
    'helper.ts': `export const exported = beforeAllOnce(test, () => 1); // exported
          exported.afterAll(() => {});`,
    'a.spec.ts': `import { exported } from './helper'; test('is first', () => exported.value);`,
    'b.spec.ts': `import { exported } from './helper'; ${ATTEMPT}
          const nested = beforeAllOnce(test, 'nested', () => 1);
          test.describe('inner', () => {
            nested.afterAll(() => {});
            test.afterAll(() => nested.value);
            test('is early', () => nested.value);
          });
          test('is late', () => [exported, nested].map((made) => attempt('late', () => made.value)));
          test.afterAll(() => log('read ' + nested.value));`,
  });
  assert.deepEqual(warningsIn(await project.test(['--workers=1'])), []);
  const late = (name) => `late: ERR_ONCE_INVALID_ARGUMENT .*${name}.* after its afterAll.*export a function.*`;
  const expected = [
    late(`at ${project.placeOf('exported', 'helper.ts')} for b\\.spec\\.ts`),
    late('"nested"'),
    'read 1',
  ];
  assert.match(project.events.join('\n'), new RegExp(`^${expected.join('\\n')}$`));
});

slowTest('never gives a declaration the value of another after an edit, with no withOnce', async (t) => {
  const block = (name) => `test.describe('${name}', () => {
        const name = '${name}';
        const made = beforeAllOnce(test, () => name);
        test('has its own', () => expect(made.value).toBe(name));
      });\n`;
  const project = openProject(
    t,
    {
      'a.spec.ts': `const first = beforeAllOnce(test, () => 'first');
            const second = beforeAllOnce(test, () => 'second');
            test('have their own', () => expect([first.value, second.value]).toEqual(['first', 'second']));`,
      'b.spec.ts': `/* above */${block('old')}`,
      'c.spec.ts': `const parent = beforeAllOnce(test, () => 'before');
            const child = beforeAllOnce(test, () => parent.value);
            test('is of its parent', () => expect(child.value).toBe(parent.value));`,
      'd.spec.ts': `const made = beforeAllOnce(test, () => 1); /* below */ test('passes', () => {});`,
      'e.spec.ts': `beforeAllOnce(test, () => log('not edited')); test('passes', () => {});`,
    },
    { config: () => 'export default {};' },
  );
  const edit = (file, from, to) =>
    fs.writeFileSync(project.path(file), fs.readFileSync(project.path(file), 'utf8').replace(from, to));
  const server = await startTestServer(project);
  assert.equal(await server.call('runTests'), 'passed', server.output);
  edit('a.spec.ts', 'const first', 'test.slow();\n$&');
  edit('b.spec.ts', '/* above */', block('new'));
  edit('c.spec.ts', "'before'", "'after'");
  edit('d.spec.ts', '/* below */', 'made.afterAll(() => {});');
  assert.equal(await server.call('runTests'), 'passed', server.output);
  assert.deepEqual(project.events, ['not edited']);
});

alsoAsCommonJs(test)(
  'is once and right in a loop of any order, 17 groups deep, and after a spec has broken stacks',
  async (t) => {
    const flaky = `test('is flaky', ({}, { retry }) => expect(retry).toBe(1));`;
    const project = openProject(t, {
      'a.spec.ts': `Error.stackTraceLimit = 0; test('comes first', () => {});`,
      'b.spec.ts': `const roles = ['admin', 'guest'];
          if (process.env.TEST_WORKER_INDEX === '1') roles.reverse();
          for (const role of roles) {
            const made = beforeAllOnce(test, role, () => (log('made ' + role), role));
            made.onCleanup((value) => log('cleaned ' + value + ' as ' + role));
            test.beforeEach(() => expect(made.value).toBe(role));
          }
          if (process.env.TEST_WORKER_INDEX === '0') beforeAllOnce(test, 'Only here, at ' + Date.now(), () => {});
          const nest = (levels) => levels > 0 ? test.describe(() => nest(levels - 1)) : deepest();
          function deepest() {
            beforeAllOnce(test, () => log('made deep')).onCleanup(() => log('cleaned deep'));
            ${flaky}
          }
          nest(17);`,
    });
    assert.deepEqual(warningsIn(await project.test(['--workers=1', '--retries=1'])), []);
    const cleaned = ['cleaned deep', 'cleaned guest as guest', 'cleaned admin as admin'];
    assert.deepEqual(project.events, ['made admin', 'made guest', 'made deep', ...cleaned]);
  },
);

slowTest('says why the value is missing', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `${ATTEMPT}
          test.describe('an option fixture', () => {
            const made = beforeAllOnce(test, ({ locale }) => 1);
            made.onCleanup(() => attempt('handler', () => made.value));
            test.use({ locale: ({}, use) => use(attempt('fixture', () => made.value)) });
            test('passes', () => {});
          });
          test.describe('a skip', () => {
            const made = beforeAllOnce(test, () => test.skip());
            test.afterAll(() => attempt('skipped', () => made.value));
            test('is skipped', () => {});
          });
          test.describe('a failed setup', () => {
            const made = beforeAllOnce(test, () => expect(1).toBe(2));
            test.beforeAll(() => attempt('failed', () => made.value));
            test.afterAll(() => attempt('failed', () => made.value));
            test('never runs', () => {});
          });
          test.describe('an earlier hook', () => {
            test.beforeAll(() => expect.soft(1).toBe(2));
            const made = beforeAllOnce(test, () => 1);
            test('runs all the same', () => attempt('earlier', () => made.value));
          });`,
  });
  await project.test([], { code: 1 });
  const expected = [
    'fixture: .* before its setup had run.*storageState.*a variable.*later test\\.beforeAll',
    'skipped: .* its setup was skipped',
    'failed: .* its setup failed',
    'failed: .* its setup failed',
    'earlier: .* an earlier hook failed',
    'handler: .* In onCleanup, use the first argument',
  ];
  assert.match(project.events.join('\n'), new RegExp(`^${expected.join('.*\\n')}.*$`));
  for (const event of project.events.slice(0, -1))
    assert.match(event, /^\w+: ERR_ONCE_INVALID_ARGUMENT (?!.*inside a test)/);
});

alsoAsCommonJs(slowTest)("names the spec too when a helper's data is left behind", async (t) => {
  const project = openProject(t, {
    'helper.ts': `export function suite() {
            beforeAllOnce(test, () => 1).afterAll(() => {}); // in a function
            test('dies', () => process.kill(process.pid, 'SIGKILL'));
          }`,
    'imported.ts': 'beforeAllOnce(test, () => 1).afterAll(() => {}); // at the top',
    'e2e/a.spec.ts': `import '../imported'; import { suite } from '../helper'; suite();`,
  });
  const names = warningsIn(await project.test([], { code: 1 })).map((line) => line.match(/at (.*) was not/)?.[1]);
  const places = [project.placeOf('in a function', 'helper.ts'), project.placeOf('at the top', 'imported.ts')];
  assert.deepEqual(
    names.sort(),
    places.map((place) => `${place} for e2e/a.spec.ts`),
  );
});
