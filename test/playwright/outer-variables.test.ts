// Which changes outside a setup are seen, under real Playwright. falling-back.test.ts has what follows from one.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { Lab } from '../support/lab.js';
import { Project, plainConfig, warningsIn, withHooks } from '../support/project.js';
import { runsAll, slowTest } from '../support/slow.js';

const HELPER = `let token;
  const cache = {};
  export const getToken = () => (cache.token ??= token ??= 'secret');
  export class Client { calls = []; get() { this.calls.push(1); this.last = 1; } }
  export const createClient = () => ({ calls: 0, get() { this.calls++; } });
  export class World { orgId; org; static shopId; }
  export const world = new World(), other = new World(), state = {};
  export let exported;
  export const assign = () => { exported = 'secret'; };
  export default new World();`;

/** Each case is a spec of its own: the code around the setup, the setup's body, and the names that its error must give. */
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
  'a change in the tail of a long array': {
    around: 'const rows = Array(5000).fill(0);',
    setup: 'rows[4999] = 1;',
    names: ['rows'],
  },
  'a variable beside one that is never initialised': {
    around: `function declare() { let id; const read = () => coupon;`,
    setup: 'id = 1;',
    end: 'if (read) return; const coupon = 1; } declare();',
    names: ['id'],
  },
  'a variable of the environment that the cleanup reads': {
    around: '',
    setup: `process.env.ORG_ID = 'secret'; return process.env.ORG_ID;`,
    cleanup: 'made.afterAll(() => process.env.ORG_ID.trim());',
    names: ['process.env.ORG_ID'],
  },
  'fields in other spellings': {
    around: '',
    setup: `Object.assign(process.env, { ONE: 'secret', TWO: 'secret', THREE: 'secret', FOUR: 'secret' });`,
    cleanup: `made.afterAll(() => { const { ONE } = process.env; return [ONE, process.env['TWO'], ...process!.env?.THREE]; });`,
    names: ['process.env.ONE', 'process.env.TWO', 'process.env.THREE'],
  },
  'fields that are destructured with a default or a type': {
    around: `import { world, type World } from './helper';`,
    setup: `process.env.FIVE = world.orgId = 'secret';`,
    cleanup: `made.afterAll(() => { const { FIVE = '' } = process.env, { orgId }: World = world; return FIVE + orgId; });`,
    names: ['process.env.FIVE', 'world.orgId'],
  },
  'fields that the setup assigns only if they are unset, or reads through `?.`': {
    around: `import { World } from './helper'; const world = new World();`,
    setup: `world.one ??= 'secret'; world.two ||= 'secret'; world.three = 'secret'; return world.three?.trim();`,
    cleanup: 'made.afterAll(() => [world.one, world.two, world.three]);',
    names: ['world.one', 'world.two', 'world.three'],
  },
  'a push onto an array in an instance, and in an object that has a method': {
    around: 'const world = new (class { ids = []; })(), context = { ids: [], log };',
    setup: `world.ids.push('secret'); context.ids.push('secret');`,
    cleanup: 'made.afterAll(() => [world.ids[0], ...context.ids]);',
    names: ['world.ids', 'context.ids'],
  },
  'a field of a worker fixture': {
    around: `const mine = test.extend({ world: [({}, use) => use({}), { scope: 'worker' }] });`,
    withFixture: 'world',
    setup: `world.orgId = 'secret';`,
    cleanup: 'made.afterAll(({ world }) => world.orgId);',
    names: ['world.orgId'],
  },
  'a field of the value of an earlier setup': {
    around: 'const org = beforeAllOnce(test, () => ({}));',
    setup: `org.value.userId = 'secret';`,
    cleanup: 'made.afterAll(() => org.value.userId);',
    names: ['org.value.userId'],
  },
  'a field of an instance, of an object in it, and of a class': {
    around: `import { World } from './helper'; const world = new World();`,
    setup: `world.orgId = 7; world.org = { isNew: true }; World.shopId = 'secret';`,
    cleanup: 'made.afterAll(() => [world.orgId, world.org.isNew, World.shopId]);',
    names: ['world.orgId', 'world.org.isNew', 'World.shopId'],
  },
  'a field of an import of each kind': {
    around: `import first, { world, other as renamed } from './helper'; import * as all from './test-data';`,
    setup: `world.orgId = renamed.orgId = first.orgId = all.last.orgId = 'secret';`,
    cleanup: 'made.afterAll(() => [world.orgId, renamed.orgId, first.orgId, all.last.orgId]);',
    names: ['world.orgId', 'renamed.orgId', 'first.orgId', 'all.last.orgId'],
  },
  'imported plain data, and an imported variable, through a re-export': {
    around: `import { assign, exported, state } from './test-data';`,
    setup: `state.id = 'secret'; assign();`,
    cleanup: 'made.afterAll(() => [state, exported]);',
    names: ['exported', 'state'],
  },
  'a global that the cleanup reads': {
    around: '',
    setup: 'globalThis.orgId = 1; (globalThis as any).rowId = 1n;',
    cleanup: 'made.afterAll(() => [globalThis.orgId, (globalThis as any).rowId]);',
    names: ['globalThis.orgId', 'globalThis.rowId'],
  },

  'a pair whose setup returns nothing': { around: '', setup: '', cleanup: 'made.afterAll(() => {});' },
  'a token cache in a Map': {
    around: `const tokens = new Map(); const signIn = () => tokens.set('ann', 'secret');`,
    setup: 'signIn();',
    cleanup: `made.afterAll(() => tokens.get('ann') ?? tokens.size);`,
  },
  'a password that is set only for a child process': {
    around: '// Both hooks set process.env.PGPASSWORD for psql.\n',
    setup: `process.env.PGPASSWORD = 'secret'; expect(process.env.PGPASSWORD).toBeTruthy();`,
    cleanup: `made.afterAll(() => { process.env.PGPASSWORD = 'secret'; delete process.env.PGPASSWORD; });`,
  },
  "a client's field that only the setup reads, and whose name the value has too": {
    around: `import api, { other as second } from './helper';`,
    setup: `api.token = second.token = 'secret'; return { token: api.token + second.token };`,
    cleanup: 'made.afterAll(() => made.value.token);',
  },
  'fields that only the setup reads, through `?.`': {
    around: `import { Client } from './helper'; const api = new Client();`,
    setup: `api.session = { token: 'secret', user: { id: 1, isNew: true } };
      process.env.SIX = 'secret';
      if (api.session?.user?.isNew) process.env.SIX?.trim();
      return [api.session?.token, api?.session?.user?.id];`,
  },
  'a field of a fixture that each hook and test gets anew': {
    around: 'const mine = test.extend({ api: ({}, use) => use({}) });',
    withFixture: 'api',
    setup: `api.token = 'secret';`,
    cleanup: `made.afterAll(({ api }) => { api.token = 'secret'; return api.token; });`,
  },
  'an array in an instance that only the setup names': {
    around: `import { Client } from './helper'; const api = new Client();`,
    setup: 'api.get(); return api.calls.length;',
    cleanup: 'made.afterAll(() => api.get());',
  },
  'a connection that a client opens when it is first used': {
    around: `import { Client } from './helper'; const db = new Client();`,
    setup: 'db.pool ??= new Client();',
    cleanup: 'made.afterAll(() => db.pool.get());',
  },
  'a describe that returns early': {
    around: `test.describe('inner', () => { const read = () => coupon;`,
    setup: 'return 1;',
    end: 'if (read) return; const coupon = 1; });',
  },
  'a long array, whose keys must not be listed': {
    around: `const rows = Array(100_000).fill(0), { keys } = Object;
      test.beforeAll(() => { Object.keys = (one) => (one === rows && log('listed'), keys(one)); });
      test.afterAll(() => { Object.keys = keys; });`,
    setup: 'return rows.length;',
  },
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
    cleanup: 'void (() => [lazy.id, proxy.id]);',
  },
  'the value of an earlier setup': {
    around: 'const first = beforeAllOnce(test, () => ({ id: 1 }));',
    setup: 'return first.value.id;',
    cleanup: 'made.afterAll(() => [first.value.id, made.value]);',
  },
  'a global': { around: '', setup: 'globalThis.id = 1;' },
};

/** A case `withFixture` has a `test` of its own, called `mine`. */
const specOf = ({ around, withFixture, setup, cleanup = '', end = '' }) => `${around}
  const made = beforeAllOnce(${withFixture ? 'mine' : 'test'}, async ({ ${withFixture ?? ''} }) => { // declared
    ${setup}
  });
  ${cleanup}
  ${withFixture ? 'mine' : 'test'}('runs', () => {});
  ${end}`;

const FILES = {
  'playwright.config.ts': plainConfig(
    `fullyParallel: true, workers: 2, reporter: [['json', { outputFile: 'r.json' }]]`,
  ),
  'helper.ts': HELPER,
  'test-data.ts': `import { World } from './helper'; export * from './helper'; export const last = new World();`,
};
const namesIn = (text) => text.match(/has changed (.*) outside itself/)?.[1].match(/(?<=`)[\w.]+(?=`)/g);

// Each mistake costs a new worker, so the quick tests have only the first of them.
for (const type of ['module', 'commonjs']) {
  test(`the variables around a setup (${type})`, async (t) => {
    const all = Object.entries(CASES).map(([title, one], n) => ({ title, file: `case-${n}.spec.ts`, ...one }));
    const cases = all.filter(({ names }, n) => runsAll || !names || n === 0);
    const specs = withHooks(Object.fromEntries(cases.map((one) => [one.file, specOf(one)])));
    const project = new Project(new Lab(t), { ...FILES, ...specs }, { type });
    const output = await project.test([], { code: 1 });
    const report = JSON.parse(fs.readFileSync(project.path('r.json'), 'utf8'));
    const specsIn = ({ specs = [], suites = [] }) => [...specs, ...suites.flatMap(specsIn)];

    for (const { title, file, names } of cases) {
      await t.test(names ? `fails for ${title}` : `is quiet for ${title}`, () => {
        const [{ ok, tests }] = specsIn(report).filter((spec) => spec.file === file);
        const errors = tests[0].results[0].errors.map(({ message }) => message).filter(namesIn);
        assert.deepEqual(
          errors.map((message) => namesIn(message).sort()),
          names ? [names.toSorted()] : [],
        );
        assert.equal(/dotenv/.test(errors), /process\.env/.test(names));
        assert.equal(ok, !names, JSON.stringify(tests));
        if (names) assert.ok(errors[0].includes(`beforeAllOnce at ${project.placeOf('declared', file)} has`));
      });
    }
    await t.test('gives both fixes, and never a value', () => {
      const [{ message }] = report.errors;
      assert.match(
        message,
        /inside the setup, and return them.*`\.value`.*per thing.*helper module that does not export it/,
      );
      assert.doesNotMatch(message + warningsIn(output), /secret/);
    });
    await t.test("runs none of the user's code", () => assert.deepEqual(project.events, []));
  });
}

describe('looking at the variables', () => {
  slowTest('is done by the one worker that runs the setup', async (t) => {
    const spec = `const made = beforeAllOnce(test, () => process.pid);
      for (const n of [0, 1, 2]) test('meets ' + n, async () => {
        log((made.value === process.pid) + ' ' + Boolean(globalThis.loadedInspector));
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
    assert.deepEqual(warningsIn(output), []);
    assert.deepEqual([project.count('true true'), project.count('false false')], [1, 2]);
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
