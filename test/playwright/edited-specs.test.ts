// A spec is edited while its values wait for the cleanup. Each value reaches its own handler, or the cleanup says why not.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { Lab } from '../support/lab.js';
import { onceConfig, Project, plainConfig, warningsIn, withHooks } from '../support/project.js';
import { quickIf, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

/** A value is its kind. The handler logs its spec, its own kind, and the value that it got. */
const ADD = `function add(kind, title = 'Add') {
    beforeAllOnce(test, title, () => kind).onCleanup((value) => log(here + ': ' + kind + ' got ' + value));
  }`;
const HELPER = `export const adder = (here) => ${ADD};`;
const IMPORTED = `import { adder } from './helper'; const add = adder(here);`;
const DIRECT = `const made = beforeAllOnce(test, 'Add', () => 'products');
  made.onCleanup((value) => log(here + ': products got ' + value));`;
const group = (kind) => `test.describe('${kind}', () => {
    const kind = '${kind}';
    add(kind);
    test('passes', () => {});
  });`;

/** `cleaned` are the kinds that must reach their handlers. With none, the cleanup must report the spec. */
const EDITS = {
  'another call of a helper is put above': {
    spec: `${IMPORTED}\nadd('products');`,
    edit: [`add('products')`, `add('users');\n$&`],
    cleaned: ['products'],
  },
  'the same, with a helper in the spec': {
    spec: `${ADD}\nadd('products');`,
    edit: [`add('products')`, `add('users');\n$&`],
    cleaned: ['products'],
  },
  'two calls of several lines change places': {
    spec: `${IMPORTED}\nadd(\n'products',\n);\nadd(\n'users',\n);`,
    edit: [/products(.*)users/s, 'users$1products'],
    cleaned: ['users', 'products'],
  },
  'two groups change places, and their tests are edited': {
    spec: `${IMPORTED}\n${group('products')}\n${group('users')}`,
    edit: [/test\.describe.*\}\);\n\s*\}\);/s, `${group('users')}\n${group('products')}`.replaceAll('passes', 'works')],
    cleaned: ['users', 'products'],
  },
  'a loop whose titles name the items gets longer': {
    spec: `${IMPORTED}\nconst kinds = ['products'];\nfor (const kind of kinds) add(kind, kind);`,
    edit: [`['products']`, `['users', 'products']`],
    cleaned: ['products'],
  },
  'lines are added above two handlers': {
    spec: `${DIRECT}\nmade.onCleanup(() => log(here + ': users got users'));`,
    edit: ['const made', 'test.slow();\n\n$&'],
    cleaned: ['products', 'users'],
  },
  'lines are added': { spec: DIRECT, edit: ['const made', 'test.slow();\n\n$&'], cleaned: ['products'] },
  'the handler is edited': { spec: DIRECT, edit: ['=> log', '=> void log'], cleaned: ['products'] },
  'the line ends change': { spec: `${IMPORTED}\nadd(\n'products');`, edit: [/\n/g, '\r\n'], cleaned: ['products'] },

  'an argument is changed': { spec: `${IMPORTED}\nadd('products');`, edit: ['products', 'users'] },
  'a loop gets longer': {
    spec: `${IMPORTED}\nconst kinds = ['products'];\nfor (const kind of kinds) add(kind);`,
    edit: [`['products']`, `['users', 'products']`],
  },
  'a loop gets shorter': {
    spec: `${IMPORTED}\nconst kinds = ['users', 'products'];\nfor (const kind of kinds) add(kind);`,
    edit: [`'users', `, ''],
  },
  'the setup is edited': { spec: DIRECT, edit: [`=> 'products'`, `=> 'users'`] },
  'the title is edited': { spec: DIRECT, edit: [`'Add'`, `'Create'`] },
  'the file is renamed': { spec: DIRECT, edit: ['', ''], isRenamed: true },
};

const specOf = (file, code) => withHooks({ [file]: `const here = '${file}';\n${code}\ntest('runs', () => {});` });

// Source maps and the frame of a file's top level differ between the two types.
for (const type of ['module', 'commonjs']) {
  quickIf(type === 'module')(`an edit in an editor with the plain teardown (${type})`, async (t) => {
    const cases = Object.entries(EDITS).map(([title, one], n) => ({ title, file: `case-${n}.spec.ts`, ...one }));
    const files = { 'playwright.config.ts': plainConfig('workers: 1'), ...withHooks({ 'helper.ts': HELPER }) };
    const project = new Project(new Lab(t), files, { type });
    for (const { file, spec } of cases) project.write(specOf(file, spec));
    const server = await startTestServer(project);
    await server.passes('runGlobalSetup', 'runTests');

    for (const { file, spec, edit, isRenamed } of cases) {
      project.write(specOf(file, spec.replace(...edit)));
      if (isRenamed) fs.renameSync(project.path(file), project.path(`renamed-${file}`));
    }
    assert.equal(await server.call('runGlobalTeardown'), 'failed');
    const [error] = server.errors;

    for (const { title, file, cleaned = [] } of cases) {
      await t.test(`${title}: ${cleaned.length ? 'each handler gets its own value' : 'the cleanup says so'}`, () => {
        const calls = project.events.filter((event) => event.startsWith(`${file}: `));
        assert.deepEqual(
          calls,
          cleaned.map((kind) => `${file}: ${kind} got ${kind}`),
        );
        const reported = new RegExp(
          `beforeAllOnce "Add" at .*${file}.*: it was not called, because its spec was edited`,
        );
        assert.equal(reported.test(error), cleaned.length === 0, error);
      });
    }
    await t.test('advises withOnce, and blames nothing else', () => {
      assert.match(error, /Put withOnce in the config/);
      assert.doesNotMatch(error, /0\.1\.0|in a script|failed to load/);
    });
  });
}

slowTest('the values of two runs both reach a handler, though lines were added between them', async (t) => {
  const spec = `beforeAllOnce(test, () => fs.readFileSync('round', 'utf8')).onCleanup((value) => log(value));`;
  const project = new Project(new Lab(t), { 'playwright.config.ts': plainConfig() });
  const server = await startTestServer(project);
  await server.passes('runGlobalSetup');
  for (const round of ['1', '2']) {
    project.write({ round, ...specOf('a.spec.ts', '\n'.repeat(round) + spec) });
    await server.passes('runTests');
  }
  await server.passes('runGlobalTeardown');
  assert.deepEqual(project.events, ['2', '1']);
});

slowTest('an edit during a run under withOnce is reported without that advice', async (t) => {
  const edits = `test('edits', ({}, { file }) => fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace('Add', 'Put')));`;
  const files = { 'playwright.config.ts': onceConfig(), ...specOf('a.spec.ts', `${DIRECT}\n${edits}`) };
  const server = await startTestServer(new Project(new Lab(t), files));
  await server.passes('runGlobalSetup');
  assert.equal(await server.call('runTests'), 'failed');
  const { output } = await server.close();
  assert.match(output, /its spec was edited/);
  assert.doesNotMatch(output, /Put withOnce/);
});

slowTest('each handler gets its own value, though a spec has switched off source maps in some processes', async (t) => {
  const kinds = Array.from({ length: 30 }, (_, n) => `kind ${n}`);
  const spec = `${IMPORTED}\n${kinds.map((kind) => `add('${kind}');`).join('\n')}
    beforeAllOnce(test, () => log('made'));
    test('is flaky', ({}, { retry }) => expect(retry).toBe(1));`;
  const project = new Project(
    new Lab(t),
    {
      'playwright.config.ts': onceConfig('retries: 1, workers: 1'),
      'a.spec.ts': `if (!process.env.TEST_WORKER_INDEX || process.env.OFF) Error.prepareStackTrace = undefined;
      test('comes first', () => {});`,
      ...withHooks({ 'helper.ts': HELPER }),
      ...specOf('b.spec.ts', spec),
    },
    { type: 'commonjs' },
  );
  for (const OFF of ['', 'in the first worker too']) {
    const before = project.events.length;
    assert.deepEqual(warningsIn(await project.test([], { env: { OFF } })), []);
    const cleaned = kinds.toReversed().map((kind) => `b.spec.ts: ${kind} got ${kind}`);
    assert.deepEqual(project.events.slice(before), ['made', ...cleaned]);
  }
});

slowTest('two shards share a setup and its handlers, though one has other line ends', async (t) => {
  const spec = `const made = beforeAllOnce(test, () => { /* Two
      lines. */ log('made'); });
    made.onCleanup(() => { /* Two
      lines. */ log('cleaned'); });
    test.beforeAll(() => once(import.meta.url, () => { /* Two
      lines. */ log('seeded'); }));
    test('stays', () => process.env.STAYS && logged('leave'));`;
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
  const files = { 'playwright.config.ts': onceConfig('timeout: 0'), ...withHooks({ 'a.spec.ts': spec }) };
  const [lf, crlf] = ['lf', 'crlf'].map((name) => new Project(lab, files, { name }));
  fs.writeFileSync(crlf.path('a.spec.ts'), fs.readFileSync(lf.path('a.spec.ts'), 'utf8').replaceAll('\n', '\r\n'));
  const first = lf.start(['test'], { env: { STAYS: '1' } });
  await lf.logged('seeded', first);
  assert.match(warningsIn(await crlf.test()).join('\n'), /^leaves the cleanup to .*$/);
  lf.log('leave');
  assert.deepEqual(warningsIn((await first.exited).output), []);
  assert.deepEqual(lf.events, ['made', 'seeded', 'leave', 'cleaned']);
});
