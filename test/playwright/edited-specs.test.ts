// A file is saved while its values wait for the cleanup. A value goes only to the code that made it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import {
  expectExit,
  onceConfig,
  openProject,
  Project,
  plainConfig,
  warningsIn,
  withHooks,
} from '../support/project.js';
import { alsoAsCommonJs, quickIf, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

/** A value is its kind. The handler logs its spec, its own kind, and the value that it got. */
const ADD = `function add(kind, title = 'Add') {
    beforeAllOnce(test, title, () => kind).onCleanup((value) => log(here + ': ' + kind + ' got ' + value));
  }`;
const HELPER = `export const adder = (here) => ${ADD};`;
const IMPORTED = `import { adder } from './helper'; const add = adder(here);`;
const DIRECT = `const made = beforeAllOnce(test, 'Add', () => 'products');
  made.onCleanup((value) => log(here + ': products got ' + value));`;
const PLAIN = `const table = 'products';
  onCleanup(here, (value) => log(here + ': ' + table + ' got ' + value));
  test.beforeAll(() => sharedValue(here, () => table));`;

/** After each of these, the cleanup must report the spec, and call none of its handlers. */
const EDITS = {
  'an argument is changed': { spec: `${IMPORTED}\nadd('products');`, edit: ['products', 'users'] },
  'another call of a helper is put above': {
    spec: `${IMPORTED}\nadd('products');`,
    edit: [`add('products')`, `add('users');\n$&`],
  },
  'a loop gets other items': {
    spec: `${ADD}\nfor (const kind of ['products', 'orders']) add(kind);`,
    edit: [`'products'`, `'users'`],
  },
  'a constant of a plain handler is changed': { spec: PLAIN, edit: ['products', 'users'] },
  'the key of a plain handler is changed too': {
    spec: PLAIN,
    edit: [/products(.*?)\(here,/s, 'users$1(new RegExp(here),'],
  },
  'a comment is added': { spec: DIRECT, edit: ['const made', '// Hats.\n$&'] },
  'the setup is edited': { spec: DIRECT, edit: [`=> 'products'`, `=> 'users'`] },
  'the file is renamed': { spec: DIRECT, edit: ['', ''], isRenamed: true },
};

const specOf = (file, code) => withHooks({ [file]: `const here = '${file}';\n${code}\ntest('runs', () => {});` });

// The frame of a file's top level differs between the two types. In CommonJS, the edited specs also run again.
for (const type of ['module', 'commonjs']) {
  quickIf(type === 'module')(`an edit in an editor with the plain teardown (${type})`, async (t) => {
    const cases = Object.entries(EDITS).map(([title, one], n) => ({ title, file: `case-${n}.spec.ts`, ...one }));
    const files = { 'playwright.config.ts': plainConfig('workers: 1'), ...withHooks({ 'helper.ts': HELPER }) };
    const project = new Project(new Lab(t), files, { type });
    for (const { file, spec } of cases) project.write(specOf(file, spec));
    project.write(specOf('same.spec.ts', DIRECT));
    const server = await startTestServer(project);
    await server.passes('runGlobalSetup', 'runTests');

    for (const { file, spec, edit, isRenamed } of cases) {
      project.write(specOf(file, spec.replace(...edit)));
      if (isRenamed) fs.renameSync(project.path(file), project.path(`renamed-${file}`));
    }
    if (type === 'commonjs') assert.equal(await server.call('runTests', { locations: ['/case-'] }), 'passed');
    assert.equal(await server.call('runGlobalTeardown'), 'failed');
    const [error] = server.errors;

    for (const { title, file } of cases) {
      await t.test(`${title}: the cleanup says so`, () => {
        assert.match(error, new RegExp(`the handler for .*${file}.*: it was not called, because its file was edited`));
      });
    }
    await t.test('only the spec that was not edited is cleaned up', () => {
      assert.deepEqual(project.events, ['same.spec.ts: products got products']);
    });
    await t.test('advises withOnce', () => assert.match(error, /In an editor, use withOnce/));
  });
}

for (const [title, from, to, env] of [
  ['another argument', `add('users')`, `add('orders')`],
  ['a comment', `add('users')`, `// Users.\\nadd('users')`],
  ['another argument, in a named run', `add('users')`, `add('orders')`, { WORKER_ONCE_RUN_ID: 'run' }],
]) {
  const declare = title === 'another argument' ? alsoAsCommonJs(test) : slowTest;
  declare(`on the command line, saving a later spec with ${title} changes nothing`, async (t) => {
    const project = new Project(new Lab(t, env), {
      'playwright.config.ts': onceConfig('workers: 1'),
      'a.spec.ts': `test('saves', () => {
        fs.writeFileSync('b.spec.ts', fs.readFileSync('b.spec.ts', 'utf8').replace("${from}", "${to}"));
      });`,
      ...withHooks({ 'helper.ts': HELPER }),
      ...specOf('b.spec.ts', `${IMPORTED}\nadd('users');\n${PLAIN}`),
    });
    assert.deepEqual(warningsIn(await project.test()), []);
    assert.match(fs.readFileSync(project.path('b.spec.ts'), 'utf8'), /orders|Users/);
    assert.deepEqual(project.events, ['b.spec.ts: products got products', 'b.spec.ts: users got users']);
  });
}

/**
 * Its test saves it with the next table, once the child has loaded it. The event names the table, so that a run cannot
 * take an earlier run's child for its own. With `EARLY`, the child waits for the save instead.
 */
const SAVES = `${PLAIN}
  beforeAllOnce(test, () => table).onCleanup((value) => log(here + ': ' + table + ' got ' + value));
  if (process.argv.includes('--list')) log('loaded ' + table);
  test('saves', async ({}, { file }) => {
    if (!process.env.EARLY) await logged('loaded ' + table);
    fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace(table, { products: 'users', users: 'orders' }[table]));
    log('saved');
  });`;
const WAITS = `if (process.env.EARLY && process.argv.includes('--list')) await logged('saved');`;
const calls = (project) => project.events.filter((event) => event.includes(' got '));

for (const [title, env] of [
  ['', {}],
  [', in a named run', { WORKER_ONCE_RUN_ID: 'run' }],
]) {
  quickIf(!title)(`in an editor, a save while the test runs changes nothing${title}`, async (t) => {
    const project = new Project(new Lab(t, env), {
      'playwright.config.ts': onceConfig(),
      ...specOf('a.spec.ts', SAVES),
    });
    const server = await startTestServer(project);
    await server.passes('runGlobalSetup', 'runTests');
    assert.deepEqual(calls(project), Array(2).fill('a.spec.ts: products got products'));
    await server.passes('runTests');
    assert.deepEqual(calls(project).slice(2), Array(2).fill('a.spec.ts: users got users'));
    assert.match(fs.readFileSync(project.path('a.spec.ts'), 'utf8'), /const table = 'orders'/);
  });

  slowTest(`in an editor, a save before the child has loaded the spec fails the cleanup${title}`, async (t) => {
    const files = { 'playwright.config.ts': onceConfig() + WAITS, ...specOf('a.spec.ts', SAVES) };
    const project = new Project(new Lab(t, { ...env, EARLY: '1' }), files);
    const server = await startTestServer(project);
    await server.passes('runGlobalSetup');
    assert.equal(await server.call('runTests'), 'failed');
    assert.deepEqual(calls(project), []);
    assert.match((await server.close()).output, /its file was edited/);
  });
}

slowTest('in an editor, an edit between runs costs neither their values nor that of the global setup', async (t) => {
  const spec = (round) =>
    `onCleanup(/user|org/, (_, key) => log(key + ' ${round}')); test('asks', () => once('user'));`;
  const files = { 'setup.ts': `export default () => once('org');` };
  const project = openProject(t, files, { settings: `globalSetup: './setup.ts'` });
  const server = await startTestServer(project);
  await server.passes('runGlobalSetup');
  for (const round of [1, 2]) {
    project.write({ 'a.spec.ts': spec(round) });
    await server.passes('runTests');
  }
  await server.passes('runGlobalTeardown');
  assert.deepEqual(project.events, ['user 1', 'user 2', 'org 2']);
});

slowTest('a loop whose list has another length in the worker gets no handler called', async (t) => {
  const spec = `${IMPORTED}\nfor (const kind of process.env.TEST_WORKER_INDEX ? ['b'] : ['a', 'b']) add(kind);`;
  const project = openProject(t, { 'helper.ts': HELPER });
  project.write(specOf('a.spec.ts', spec));
  assert.match(await project.test([], { code: 1 }), /it was not called, because a list that it loops over has changed/);
  assert.deepEqual(project.events, []);
});

slowTest('a long spec is read once in each process, however many declarations it has', async (t) => {
  const declarations = `beforeAllOnce(test, () => 1).onCleanup(() => log('cleaned'));${'\n'.repeat(50)}`.repeat(100);
  const spy = `const fs = require('node:fs'), { readFileSync } = fs;
    fs.readFileSync = (file, ...rest) => {
      const isOurs = /a\\.spec\\.ts$/.test(file) && /worker-once|[/\\\\]lib[/\\\\]run/.test(new Error().stack.split('\\n')[2]);
      if (isOurs) fs.appendFileSync(process.env.EVENTS, 'read\\n');
      return readFileSync(file, ...rest);
    };`;
  const spec = `test.describe('all', () => { ${declarations} test('passes', () => {}); });`;
  const project = openProject(t, { 'a.spec.ts': spec, 'spy.cjs': spy }).unlinkLibrary();
  await expectExit(project.start(['test'], { env: { NODE_OPTIONS: '-r ./spy.cjs' } }));
  assert.deepEqual([project.count('read'), project.count('cleaned')], [2, 100]);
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
