// The public contract, by subject. What was released keeps working, and what it stored still opens.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { checkout } from '../support/paths.js';
import { Project, warningsIn, withHooks } from '../support/project.js';
import { compiles } from '../support/typecheck.js';

test('every entry point has its exports and no others, for require and for import', async () => {
  const entries = {
    'worker-once': ['OnceError', 'cleanup', 'onCleanup', 'once', 'retain', 'sharedValue', 'withLease', 'withLock'],
    'worker-once/playwright': ['beforeAllOnce', 'onCleanup', 'withOnce'],
    'worker-once/teardown': ['default'],
  };
  for (const [entry, names] of Object.entries(entries)) {
    for (const loaded of [require(entry), await import(entry)]) {
      assert.deepEqual(Object.keys(loaded).sort(), names);
      for (const name of names) assert.equal(typeof loaded[name], 'function', `${name} of ${entry}`);
    }
  }
  assert.equal(typeof require('worker-once/teardown'), 'function');
  assert.equal(require('worker-once/package.json').name, 'worker-once');
});

test('every error code has its cause', async (t) => {
  const lab = new Lab(t);
  fs.writeFileSync(lab.path('cache'), 'a file');
  const codes = await lab.peer().run(async ({ OnceError, cleanup, onCleanup, once, sharedValue, withLock }) => {
    const fail = () => Promise.reject(new Error('on purpose'));
    const never = () => new Promise(() => {});
    const calls = [
      () => once(''),
      () => sharedValue('a', () => Symbol()),
      () => Promise.all([once('b', fail).catch(() => {}), once('b', fail)]),
      () => Promise.all([withLock('c', never), withLock('c', never, { timeout: 0 })]),
      () => once('d', () => once('d', never)),
      () => sharedValue('e', () => 1, { persist: true }),
      () => onCleanup('b', fail) ?? cleanup(),
    ];
    const found = [];
    for (const call of calls) found.push(await call().catch((error) => error instanceof OnceError && error.code));
    return found;
  });
  const kinds = ['INVALID_ARGUMENT', 'UNSHAREABLE', 'FAILED', 'TIMEOUT', 'DEADLOCK', 'STORE', 'CLEANUP'];
  assert.deepEqual(
    codes,
    kinds.map((kind) => `ERR_ONCE_${kind}`),
  );
});

test('every variable has its effect', async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
  const ask = ({ sharedValue }, key, value, persist) => sharedValue(key, () => value, { persist });
  const [first, second] = await lab.peers(2, { alone: true });
  assert.deepEqual([await first.run(ask, 'k', 1), await second.run(ask, 'k', 2)], [1, 1]);
  await first.run(ask, 'kept', 1, true);
  assert.deepEqual(fs.readdirSync(lab.folder).sort(), ['cache', 'tmp']);
  await first.printed(/claimed the key "k"/);
  const onRedis = lab.peer({ env: { WORKER_ONCE_REDIS_URL: 'no URL' } });
  await assert.rejects(onRedis.run(ask, 'k'), { message: /WORKER_ONCE_REDIS_URL/ });
});

const TYPES_OF_KEYS = `import { defineConfig } from '@playwright/test';
import { cleanup, OnceError, onCleanup, once, sharedValue, withLease, withLock } from 'worker-once';
import type { SharedValues, ValueOptions, WaitOptions } from 'worker-once';
import { withOnce } from 'worker-once/playwright';
import teardown from 'worker-once/teardown';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
const is = <A,>() => <B,>(_: B, ..._same: Same<A, B> extends true ? [] : [never]) => {};

declare module 'worker-once' {
  interface SharedValues { count: number; user: { role: 'admin' | 'guest' } }
}

export async function check<Role extends string>(role: Role, anyKey: string) {
  is<number>()(await sharedValue('count', async () => 1, { valid: (count) => count > 0 }));
  is<SharedValues['user']>()(await sharedValue('user', () => ({ role: 'admin' })));
  onCleanup('count', (count, key) => [is<number>()(count), is<string>()(key)]);
  // @ts-expect-error
  sharedValue('count', () => 'one');
  // @ts-expect-error
  sharedValue('count', async () => ({ role: 'admin' as const }));
  // @ts-expect-error
  onCleanup('count', (count: string) => count);

  is<Date>()(await sharedValue('other', async () => new Date(), { valid: (date) => date.getTime() > 0 }));
  is<string[]>()(await sharedValue<string[]>('other', () => []));
  is<Date>()(await sharedValue(anyKey, () => new Date()));
  is<Date>()(await sharedValue(role, () => new Date()));
  is<Date>()(await sharedValue(\`state:\${role}\`, () => new Date()));
  onCleanup('other', (date: Date) => date.getTime());
  onCleanup<Date>(/other/, (date) => date.getTime(), { timeout: 0 });
  // @ts-expect-error
  onCleanup('other', () => {}, { timeout: '1' });
  onCleanup('other', (value) => is<unknown>()(value));
  // @ts-expect-error
  sharedValue(1, () => 1);

  is<boolean>()(await once('k', () => 1, { timeout: 1 }));
  // @ts-expect-error
  once('k', undefined);
  is<Date>()(await withLock('k', async () => new Date()));
  is<number>()(await withLease('k', [new Date()] as const, (item) => item.getTime()));
  const config = defineConfig<{ role: string }>({ use: { role: 'admin' } });
  is<typeof config>()(withOnce(config));
  await Promise.all([cleanup({ shard: null }), teardown()]);

  const wait: WaitOptions = { timeout: 1, signal: AbortSignal.abort() };
  const options: ValueOptions<number> = { ...wait, valid: async (count) => count > 0, ttl: 1, persist: true };
  await Promise.all([sharedValue('count', () => 1, options), withLock('k', () => 1, wait), once('k')]);
  await withLease('k', [1], () => 1, wait);
  await cleanup({ shard: { current: 1, total: 2 } });
  await cleanup({} as import('@playwright/test').FullConfig);
  is<string>()(new OnceError('ERR_ONCE_STORE', 'text', { cause: 1 }).code);
}`;

test('the types of keys, values, locks and the config', async (t) => {
  await compiles(t, { 'a.mts': TYPES_OF_KEYS });
  await compiles(t, { 'a.cts': TYPES_OF_KEYS });
  // Keys that are typed in CommonJS hold in ESM.
  await compiles(t, { 'a.cts': TYPES_OF_KEYS, 'b.mts': TYPES_OF_KEYS.replace(/declare module .*\n.*\n\}/, '') });
});

const TYPES_OF_CLEANUPS = `import type { APIRequestContext, Page } from '@playwright/test';
import { type Retained, retain } from 'worker-once';
import { type CleanupContext, onCleanup } from 'worker-once/playwright';

declare module 'worker-once' {
  interface SharedValues { count: number }
}

export async function check() {
  const count: Retained<number> = await retain('count', async () => 1, { timeout: 1 });
  const last: boolean = await count.release((value) => value.toFixed());
  (await retain('other', () => new Date())).value.getTime();
  // @ts-expect-error
  retain('count', () => 'one');
  // @ts-expect-error
  retain('other', () => 1, { persist: true });
  onCleanup('count', async (value, key, context: CleanupContext) => {
    const parts: [APIRequestContext, Page, string | undefined] = [context.request, await context.newPage({}), context.baseURL];
    return [value.toFixed(), key.length, parts, last];
  });
  onCleanup<Date>(/other/, (date, _, { request }) => request.delete(date.toISOString()), { timeout: 1 });
  // @ts-expect-error
  onCleanup('count', (value: string) => value);
}`;

test("the types of `retain` and of a handler's context", async (t) => {
  for (const name of ['a.mts', 'a.cts']) await compiles(t, { [name]: TYPES_OF_CLEANUPS }, { lib: ['esnext', 'dom'] });
});

const TYPES_OF_HOOKS = `import { test as base } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

const test = base.extend<{ role: string }, { port: number }>({});
export const product = beforeAllOnce(test, async ({ request, role, port }, testInfo) => ({
  id: (await request.get(role.toUpperCase() + port.toFixed() + testInfo.retry)).status(),
}));
product.afterAll(({ request, port }, { retry }) => request.delete(product.value.id.toFixed(port + retry)));
beforeAllOnce(base, () => new Date()).value.getTime();
// @ts-expect-error
product.value.name;
// @ts-expect-error
product.value = { id: 1 };
// @ts-expect-error
product.afterAll(({ missing }) => missing);
// @ts-expect-error
beforeAllOnce(base, ({ role }) => role);
// @ts-expect-error
beforeAllOnce(() => 1);`;

const TYPES_OF_TITLES = `import { type Page, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

export const product = beforeAllOnce(test, 'Create it', async ({ request }) => (await request.get('/')).status());
product.afterAll('Delete it', ({ request }, { retry }) => request.delete(product.value.toFixed(retry)));
product.onCleanup(async (id, { request, newPage, baseURL }) => {
  const page: Page = await newPage({ baseURL });
  await request.delete(id.toFixed() + page.url());
}, { timeout: 1 });
// @ts-expect-error
product.onCleanup((id: string) => id);
// @ts-expect-error
product.onCleanup((_, { page }) => page);
// @ts-expect-error
beforeAllOnce(test, 7, () => 1);`;

test('the types of `beforeAllOnce` follow the fixtures and the value', async (t) => {
  const files = {
    'a.mts': TYPES_OF_HOOKS,
    'b.cts': TYPES_OF_HOOKS,
    'c.mts': TYPES_OF_TITLES,
    'd.cts': TYPES_OF_TITLES,
  };
  await compiles(t, files, { lib: ['esnext', 'dom'], declaration: true });
});

test('`timeout: 0` gets a retained value that exists, in a crowd too', async (t) => {
  const values = await new Lab(t).peer().run(async ({ retain }) => {
    const first = await retain('k', () => 'there');
    const others = await Promise.all(Array.from({ length: 20 }, () => retain('k', () => 'again', { timeout: 0 })));
    for (const use of [first, ...others]) await use.release(() => {});
    return others.map(({ value }) => value);
  });
  assert.deepEqual(values, Array(20).fill('there'));
});

const SPEC_WITH_A_PAIR = `const attempt = (action) => { try { action(); } catch (error) { log(error.code); } };
  const catalog = beforeAllOnce(test, () => (log('catalog'), new Set(['hat'])));
  const product = beforeAllOnce(test, ({ browserName }, { retry }) => (log('made ' + retry), browserName + retry));
  product.afterAll(({ browserName }) => log('undone ' + product.value.replace(browserName, '')));
  onCleanup(/./, () => log('a global handler'));
  if (process.env.TEST_WORKER_INDEX === '0') {
    attempt(() => product.value);
    attempt(() => product.afterAll(() => {}));
  }
  test('is flaky', () => expect([catalog.value, product.value]).toEqual([new Set(['hat']), 'chromium1']));`;

test('`beforeAllOnce` shares a value, and makes a pair again for a retry', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `export default { globalTeardown: 'worker-once/teardown' };`,
    ...withHooks({ 'a.spec.ts': SPEC_WITH_A_PAIR }),
  });
  assert.deepEqual(warningsIn(await project.test(['--retries=1'])), []);
  const invalid = 'ERR_ONCE_INVALID_ARGUMENT';
  assert.deepEqual(project.events, [invalid, invalid, 'catalog', 'made 0', 'undone 0', 'made 1', 'undone 1']);
});

const SPEC_WITH_HANDLERS = `let id, name;
  const made = beforeAllOnce(test, 'Create it', () => {
    const [id, name] = [7, 'hat'];
    log('made');
    return { id, name };
  });
  made.onCleanup((value, { baseURL }) => log('cleaned ' + value.id + ' at ' + baseURL));
  made.onCleanup((value) => log('cleaned ' + value.name));
  test.beforeAll(() => void ({ id, name } = made.value));
  const pair = beforeAllOnce(test, ({}, { retry }) => retry);
  pair.afterAll('Undo it', () => log('undone ' + pair.value));
  pair.onCleanup(() => log('undone twice'));
  test('is flaky', ({}, { retry }) => expect([id, name, retry]).toEqual([7, 'hat', 1]));`;

test('`beforeAllOnce` takes titles and handlers, and a plain hook may keep its variables', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `export default { globalTeardown: 'worker-once/teardown', use: { baseURL: 'app:' } };`,
    ...withHooks({ 'a.spec.ts': SPEC_WITH_HANDLERS }),
  });
  assert.match(await project.test(['--retries=1']), /1 flaky/);
  assert.deepEqual(project.events, ['made', 'undone 0', 'undone 1', 'cleaned 7 at app:', 'cleaned hat']);
});

// Every later release must pass this test with test/kept-v1 as it is.
test('values kept in format 1 open whole', async (t) => {
  const lab = new Lab(t);
  fs.cpSync(path.join(checkout, 'test/kept-v1'), lab.path('cache'), { recursive: true });
  const read = ({ sharedValue }, key) => sharedValue(key, () => 'made again', { persist: true });
  const run = lab.peer({ alone: true, cwd: checkout });
  assert.deepEqual(await run.run(read, 'every kind, é'), {
    json: [null, true, 1.5, 'text\n', { $: 'Date', v: 1 }],
    numbers: [undefined, Number.NaN, 1 / 0, -1 / 0, -0, 10n ** 30n],
    date: new Date('2026-01-02T03:04:05.678Z'),
    map: new Map([[{ id: 1 }, new Set(['a'])]]),
    bytes: [Buffer.from([0, 255]), new Uint8Array([1, 2])],
  });
  assert.equal(await run.run(read, 'refreshed'), 'second');
  assert.equal(await run.run(read, 'a key that is long enough to be hashed'), 'by hash');
  assert.equal(await run.run(read, path.join(checkout, 'e2e/shop.spec.ts')), 'by path');
});
