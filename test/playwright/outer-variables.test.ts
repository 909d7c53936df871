// The warning for a setup that changes a variable outside itself, under real Playwright.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { Lab } from '../support/lab.js';
import { Project, plainConfig, warningsIn, withHooks } from '../support/project.js';
import { slowTest } from '../support/slow.js';

const HELPER = `let token;
  const cache = {};
  export const getToken = () => (cache.token ??= token ??= 'secret');
  export class Client { calls = []; get() { this.calls.push(1); this.last = 1; } }
  export const createClient = () => ({ calls: 0, get() { this.calls++; } });`;

/** Each case is a spec of its own: the code around the setup, the setup's body, and the names that it must warn of. */
const CASES = {
  'an id that a handler reads': {
    around: 'let id;',
    setup: `id = 'secret'; return id;`,
    cleanup: `made.onCleanup(() => log('deleted where id is ' + id));`,
    names: ['id'],
  },
  'an id that a handler checks': {
    around: 'let id;',
    setup: `id = 'secret'; return id;`,
    cleanup: `made.onCleanup(() => { if (!id) return; log('deleted'); });`,
    names: ['id'],
  },
  'two ids that afterAll reads, of which one is returned': {
    around: 'let id, guestId;',
    setup: `id = 'secret'; guestId = await 'secret'; return id;`,
    cleanup: 'made.afterAll(() => [id, guestId]);',
    names: ['id', 'guestId'],
  },
  'a setting that afterAll restores': {
    around: 'let saved = [];',
    setup: `saved = ['secret'];`,
    cleanup: 'made.afterAll(() => saved);',
    names: ['saved'],
  },
  'an id that is assigned before the setup throws': {
    around: 'let orgId; test.fail();',
    setup: `orgId = 'secret'; throw new Error('on purpose');`,
    cleanup: 'test.afterAll(() => orgId);',
    names: ['orgId'],
  },
  'a client, which cannot be returned': {
    around: 'let api, token;',
    setup: `api = new URL('app:'); token = 'secret';`,
    names: ['api', 'token'],
  },
  'a push onto an array': { around: 'const ids = [];', setup: `ids.push('secret');`, names: ['ids'] },
  'a function pushed onto an array': { around: 'const undos = [log];', setup: 'undos.push(log);', names: ['undos'] },
  'a push onto a long array': {
    around: 'const rows = Array.from({ length: 5000 }, (_, id) => ({ id }));',
    setup: 'rows.push({});',
    names: ['rows'],
  },
  'a new field': { around: 'const state = {};', setup: `state.id = 'secret'; state.undo = log;`, names: ['state'] },
  'a changed field': { around: 'const state = { id: 0 };', setup: 'state.id = 1;', names: ['state'] },
  'a push deep inside data that has a cycle': {
    around: 'const created = { shop: { users: [] } }; created.shop.all = created;',
    setup: 'created.shop.users.push(1);',
    names: ['created'],
  },
  'a variable of a describe, which shadows another': {
    around: `let id = 1; const read = () => id; test.describe('inner', () => { let id = read();`,
    setup: 'id = 2;',
    end: '});',
    names: ['id'],
  },
  'a variable that a function of the file sets': {
    around: 'let id; function create() { id = 1; }',
    setup: 'create();',
    names: ['id'],
  },
  "a name like the compiler's own": { around: 'let _id;', setup: '_id = 1;', names: ['_id'] },
  'an exported variable': { around: 'export let id;', setup: 'id = 1;', names: ['id'] },

  'variables that are only read': {
    around: `const names = ['hat'], ratio = NaN, options = { deep: [{}] }; let late; test.beforeAll(() => { late = 1; });`,
    setup: 'return [names, ratio, options, late];',
  },
  'a shadowed variable': {
    around: 'let id;',
    setup: 'const id = 1; return { id };',
    cleanup: 'test.beforeAll(() => { ({ id } = made.value); });',
  },
  "a helper module's cache": { around: `import { getToken } from './helper';`, setup: 'return getToken();' },
  'a module that is imported whole, or late': {
    around: `import * as helper from './helper'; import util from 'node:util';`,
    setup: `helper.getToken(); util.parseArgs({ args: [] }); await import('node:os');`,
  },
  'client objects': {
    around: `import { Client, createClient } from './helper'; const clients = [new Client(), createClient()];`,
    setup: 'for (const client of clients) client.get();',
  },
  'a getter or a proxy, which must not be touched': {
    around: `const touch = () => { log('touched'); return []; };
      const lazy = { get id() { return touch(); } }, proxy = new Proxy({}, { ownKeys: touch, getPrototypeOf: touch });`,
    setup: 'void [lazy, proxy];',
  },
  'the value of an earlier setup': {
    around: 'const first = beforeAllOnce(test, () => ({ id: 1 }));',
    setup: 'return first.value.id;',
  },
  'a global': { around: '', setup: 'globalThis.id = 1;' },
};

const specOf = ({ around, setup, cleanup = '', end = '' }) => `${around}
  const made = beforeAllOnce(test, async () => { ${setup} }); // declared
  ${cleanup}
  test('runs', () => {});
  ${end}`;

const namesIn = (warning) => warning.match(/has changed (.*), declared outside/)[1].match(/(?<=`)\w+(?=`)/g);

for (const type of ['module', 'commonjs']) {
  test(`the variables around a setup (${type})`, async (t) => {
    const cases = Object.entries(CASES).map(([title, one], n) => ({ title, file: `case-${n}.spec.ts`, ...one }));
    const specs = withHooks(Object.fromEntries(cases.map((one) => [one.file, specOf(one)])));
    const files = { 'playwright.config.ts': plainConfig(), 'helper.ts': HELPER, ...specs };
    const project = new Project(new Lab(t), files, { type });
    const output = await project.test(['--workers=1']);

    for (const { title, file, names } of cases) {
      await t.test(names ? `warns of ${title}` : `is quiet for ${title}`, () => {
        const warnings = warningsIn(output).filter((warning) => warning.includes(` at ${file}:`));
        assert.deepEqual(warnings.map(namesIn), names ? [names] : []);
        if (names) assert.ok(warnings[0].includes(`beforeAllOnce at ${project.placeOf('declared', file)} has`));
      });
    }
    await t.test('gives the fix, and never a value', () => {
      assert.match(output, /move each `let` or `const` into the setup.*`return { id }`.*afterAll.*`\.value\.id`/);
      assert.match(output, /changed `api` and `token`.*`return { token }`/);
      assert.doesNotMatch(output, /secret/);
    });
    await t.test("lets the program run as it did, and runs none of the user's code", () => {
      assert.deepEqual(project.events, ['deleted where id is undefined']);
    });
  });
}

describe('looking at the variables', () => {
  slowTest('is done by the one worker that runs the setup, and warns before its tests', async (t) => {
    const spec = `let id;
      beforeAllOnce(test, () => (id = 1)).afterAll(() => id);
      for (const n of [0, 1, 2]) test('meets ' + n, async () => {
        if (id) console.error('the first test');
        log(id + ' ' + Boolean(globalThis.loadedInspector));
        log('here ' + n);
        for (const other of [0, 1, 2]) await logged('here ' + other);
      });`;
    // Playwright loads the inspector too, so this notes only a load by the library.
    const spy = `const Module = require('node:module'), load = Module._load;
      Module._load = (name, parent, ...rest) => {
        if (/inspector/.test(name) && /worker-once/.test(parent?.filename)) globalThis.loadedInspector = true;
        return load(name, parent, ...rest);
      };`;
    const project = new Project(new Lab(t), { ...withHooks({ 'a.spec.ts': spec }), 'spy.cjs': spy });
    const output = await project.test(['--fully-parallel', '--workers=3', '--timeout=0'], {
      env: { NODE_OPTIONS: '-r ./spy.cjs' },
    });
    assert.deepEqual(warningsIn(output).map(namesIn), [['id']]);
    assert.match(output, /has changed `id`.*the first test/s);
    assert.deepEqual([project.count('1 true'), project.count('undefined false')], [1, 2]);
  });

  slowTest("leaves V8's coverage and the user's own debugger session as they were", async (t) => {
    const spec = `import { Session } from 'node:inspector/promises';
      const session = new Session();
      function counted() {}
      test.beforeAll(async () => {
        session.connect();
        session.on('Debugger.paused', () => log('paused'));
        for (const method of ['Debugger.enable', 'Profiler.enable']) await session.post(method);
        await session.post('Profiler.startPreciseCoverage', { callCount: true });
        counted();
      });
      beforeAllOnce(test, () => counted());
      test('counts', async () => {
        counted();
        const { result } = await session.post('Profiler.takePreciseCoverage');
        log(result.flatMap((one) => one.functions).find((one) => one.functionName === 'counted').ranges[0].count);
        debugger;
      });`;
    const project = new Project(new Lab(t), withHooks({ 'a.spec.ts': spec }));
    await project.test([], { env: { NODE_V8_COVERAGE: '' } });
    assert.deepEqual(project.events, ['3', 'paused']);
  });

  slowTest('is skipped without a word where Node has no inspector', async (t) => {
    const project = new Project(
      new Lab(t),
      withHooks({ 'a.spec.ts': `let id; beforeAllOnce(test, () => (id = 1)); test('runs', () => log(id));` }),
    );
    const refuse = `require('node:inspector').Session.prototype.connect = () => { throw new Error('not available'); };`;
    fs.writeFileSync(project.path('refuse.cjs'), refuse);
    assert.deepEqual(warningsIn(await project.test([], { env: { NODE_OPTIONS: '-r ./refuse.cjs' } })), []);
    assert.deepEqual(project.events, ['1']);
  });
});
