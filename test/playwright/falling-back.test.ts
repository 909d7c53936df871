// A setup that assigns a variable outside itself costs no data: its file falls back to plain hooks, and the run fails.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { openProject, plainConfig, warningsIn } from '../support/project.js';
import { alsoAsCommonJs, quickIf, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

/** A table is a folder. Like Prisma, its client drops a filter whose value is `undefined`. */
const DB = `let count = 0;
  export function create() {
    const id = process.pid + '-' + count++;
    fs.writeFileSync('rows/' + id, '');
    log('made ' + id);
    return id;
  }
  export function deleteMany(id) {
    for (const row of id === undefined ? fs.readdirSync('rows') : [id]) fs.rmSync('rows/' + row, { force: true });
    log('deleted ' + id + ' in ' + process.pid);
  }
  export class World { orgId; }
  export const imported = new World();`;

/** Each worker waits until all three have come, so that none can serve two tests. */
const specOf = (hooks, body = '') => `import { create, deleteMany, imported, World } from './db';
  test.beforeAll(async ({}, { parallelIndex }) => {
    log('arrived ' + parallelIndex);
    for (const n of [0, 1, 2]) await logged('arrived ' + n);
  });
  ${hooks}
  for (const n of [1, 2, 3]) test('runs ' + n, () => { ${body}; log('tested'); });`;

function projectWith(t, files, options) {
  const project = openProject(t, { 'db.ts': DB, 'rows/foreign': '', ...files }, options);
  return Object.assign(project, { rows: () => fs.readdirSync(project.path('rows')) });
}

const onThreeWorkers = (project) => project.test(['--fully-parallel', '--workers=3', '--timeout=0'], { code: 1 });
const assigning = (variable) => `beforeAllOnce(test, () => { ${variable} = create(); })
  .afterAll(() => deleteMany(${variable}));`;

/** In each case, every worker makes `rows` rows and deletes them. */
const CASES = {
  'our afterAll deletes by it': { hooks: `let id; ${assigning('id')}`, names: ['id'], isQuick: true },
  'a plain afterAll deletes by it': {
    hooks: 'let id; beforeAllOnce(test, () => { id = create(); }); test.afterAll(() => deleteMany(id));',
    names: ['id'],
  },
  'the setup then throws, and a second one follows it': {
    hooks: `let id, other;
      beforeAllOnce(test, () => { id = create(); throw new Error('on purpose'); });
      beforeAllOnce(test, () => { other = create(); });
      test.afterAll(() => [id, other].map(deleteMany));`,
    names: ['id', 'other'],
    rows: 2,
    tested: 0,
  },
  'an earlier hook has failed': {
    hooks: `let id;
      test.beforeAll(() => { throw new Error('on purpose'); });
      beforeAllOnce(test, () => { let own; own = create(); return own; });
      beforeAllOnce(test, async () => { id = await create(); });
      test.afterAll(() => deleteMany(id));`,
    names: ['id'],
    tested: 0,
  },
  'an earlier hook has failed, and the setups assign in other ways': {
    hooks: `let one, two, three, four;
      test.beforeAll(() => { throw new Error('on purpose'); });
      beforeAllOnce(test, () => { const [own] = [create()], { id } = { id: own }; return id; });
      beforeAllOnce(test, async () => { ({ one } = await { one: create() }); });
      beforeAllOnce(test, async () => { [two, three] = await Promise.all([create(), create()]); });
      beforeAllOnce(test, async () => { four ??= await create(); });
      test.afterAll(() => [one, two, three, four].map(deleteMany));`,
    names: ['one', 'four'],
    rows: 4,
    tested: 0,
  },
  'one afterAll reads the variables of two setups and of a beforeEach': {
    hooks: `let one, two, three;
      beforeAllOnce(test, () => { one = create(); });
      beforeAllOnce(test, () => { two = create(); });
      test.beforeEach(() => { three = create(); });
      test.afterAll(() => [one, two, three].map(deleteMany));`,
    names: ['one', 'two'],
    rows: 3,
  },
  'it is in process.env': { hooks: assigning('process.env.ORG_ID'), names: ['process.env.ORG_ID'], inBothTypes: true },
  'it is in an instance, and in an imported one': {
    hooks: `const world = new World(); ${assigning('world.orgId')} ${assigning('imported.orgId')}`,
    names: ['world.orgId', 'imported.orgId'],
    rows: 2,
    inBothTypes: true,
  },
  "a correct child gets its own worker's parent": {
    hooks: `let id; ${assigning('id')}
      const child = beforeAllOnce(test, () => ({ id: create(), parent: id }));
      child.afterAll(() => deleteMany(child.value.id));`,
    body: 'expect(child.value.parent).toBe(id)',
    names: ['id'],
    rows: 2,
  },
  'the store is Redis': { hooks: `let id; ${assigning('id')}`, names: ['id'], onRedis: true },
};

for (const [title, { hooks, body, names, rows = 1, tested = 3, ...how }] of Object.entries(CASES)) {
  const declare = how.inBothTypes || how.isQuick ? alsoAsCommonJs(quickIf(how.isQuick)) : slowTest;
  declare(`each worker makes and deletes its own: ${title}`, how.onRedis ? needs('redis-server') : {}, async (t) => {
    const lab = how.onRedis ? await new Lab(t).useRedis() : new Lab(t);
    const project = projectWith(t, { 'a.spec.ts': specOf(hooks, body) }, { lab });
    const output = await onThreeWorkers(project);
    assert.deepEqual(project.rows(), ['foreign']);
    assert.deepEqual(
      ['made', 'deleted', 'tested'].map((verb) => project.count(verb)),
      [3 * rows, 3 * rows, tested],
    );
    for (const event of project.events.filter((one) => one.startsWith('deleted'))) {
      assert.match(event, /^deleted (\d+)-\d in \1$/);
    }
    for (const name of names) assert.ok(output.includes(`has changed \`${name}\` outside itself`), output);
    assert.match(output, /3 failed/);
    assert.deepEqual(warningsIn(output), [], 'data that was deleted gets no warning');
  });
}

const WITH_HANDLERS = `let id;
  beforeAllOnce(test, 'Correct', () => create()).onCleanup(() => deleteMany(id));
  beforeAllOnce(test, 'Wrong', () => { id = create(); }).onCleanup(() => deleteMany(id));
  onCleanup('k', () => deleteMany(id));
  test.beforeAll(() => once('k'));`;

alsoAsCommonJs(test)('no handler of that spec is called, and the cleanup names what is left', async (t) => {
  const project = projectWith(t, {
    'a.spec.ts': specOf(WITH_HANDLERS),
    'b.spec.ts': `beforeAllOnce(test, () => 1).onCleanup(() => log('of another spec')); test('passes', () => {});`,
  });
  const output = await onThreeWorkers(project);
  assert.ok(project.rows().includes('foreign'));
  assert.deepEqual(
    ['made', 'deleted', 'of another spec'].map((event) => project.count(event)),
    [4, 0, 1],
  );
  for (const name of ['"Correct"', '"Wrong"', '"k"']) {
    assert.match(output, new RegExp(`- the handler for .*${name}.*: it was not called.*by hand`));
  }
  assert.match(output, /- The setup of the beforeAllOnce "Wrong" .* has changed `id`/);
});

slowTest('in an editor, the run after the fix is cleaned up as usual', async (t) => {
  const spec = (variable) => `import { beforeAllOnce } from 'worker-once/playwright';
    let id; beforeAllOnce(test, () => ${variable} 7).onCleanup((value) => log('cleaned ' + value));
    test('passes', () => {});`;
  const project = openProject(t, {});
  project.write({ 'a.spec.ts': spec('id =') });
  const server = await startTestServer(project);
  await server.passes('runGlobalSetup');
  assert.equal(await server.call('runTests'), 'failed');
  assert.deepEqual(project.events, []);
  project.write({ 'a.spec.ts': spec('') });
  await server.passes('runTests');
  assert.deepEqual(project.events, ['cleaned 7']);
});

for (const [title, config] of [
  ['with the teardown', plainConfig],
  ['with no teardown', () => 'export default {};'],
]) {
  slowTest(`a last test with test.fail does not hide the failure, ${title}`, async (t) => {
    const spec = `let id; beforeAllOnce(test, () => (id = 1)); test.fail('is known to fail', () => expect(1).toBe(2));`;
    const output = await openProject(t, { 'a.spec.ts': spec }, { config }).test(['--retries=1'], { code: 1 });
    assert.match(output, /has changed `id`.*1 failed/s);
  });
}

slowTest('the mistake is not retried, since each retry would make more data', async (t) => {
  const spec = `let id; beforeAllOnce(test, () => { id = create(); }).onCleanup(() => deleteMany(id));
    test('passes', () => {});`;
  const project = projectWith(t, { 'a.spec.ts': `import { create, deleteMany } from './db'; ${spec}` });
  assert.match(await project.test(['--retries=2'], { code: 1 }), /has changed `id`/);
  assert.deepEqual([project.count('made'), project.count('deleted')], [1, 0]);
});

slowTest('our afterAll does not run after such a setup has thrown, and the cleanup says so', async (t) => {
  const spec = `let id;
    beforeAllOnce(test, () => { id = 1; throw new Error('on ' + 'purpose'); }).afterAll(() => log('afterAll'));
    test('never runs', () => {});`;
  const project = openProject(t, { 'a.spec.ts': spec });
  const output = await project.test([], { code: 1 });
  assert.match(output, /on purpose.*has changed `id`/s);
  assert.match(warningsIn(output).join('\n'), /^the function for .* was cut short by an error.*$/);
  assert.deepEqual(project.events, []);
});
