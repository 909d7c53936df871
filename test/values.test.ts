import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { after, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import vm from 'node:vm';
import { cleanup, OnceError, onCleanup, once, sharedValue, withLease, withLock } from 'worker-once';
import { checkout, staged } from './support/paths.js';
import { seeded } from './support/random.js';

// Set after the import, as dotenv would.
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'once-test-'));
Object.assign(process.env, { WORKER_ONCE_DIR: folder, WORKER_ONCE_RUN_ID: '', WORKER_ONCE_REDIS_URL: '' });
after(() => fs.rmSync(folder, { recursive: true }));

let keys = 0;
const share = (value) => sharedValue(`key ${keys++}`, () => value);
const unreachable = () => assert.fail('made twice');
const nest = (levels, wrap) => Array.from({ length: levels }).reduce((inner) => wrap(inner), 0);

const PIECES = [
  'a',
  'A',
  '$',
  'v',
  '__proto__',
  'toJSON',
  '0',
  '.',
  '..',
  '/',
  '\\',
  ' ',
  '\n',
  '\0',
  '"',
  'CON',
  '%41',
];
PIECES.push('\u00e9', 'e\u0301', '\ud800', '\udc00', '\ufffd', '😀', 'Date', 'undefined', 'Object');
const text = (random, least = 0) =>
  Array.from({ length: least + random(3) }, () => PIECES[random(PIECES.length)]).join('');

function anyValue(random, depth = 0) {
  const some = (make) => Array.from({ length: random(4) }, make);
  const inner = () => anyValue(random, depth + 1);
  const makers = [
    () => [undefined, null, true, false, Number.NaN, 1 / 0, -1 / 0, -0, 0, 5e-324, 2 ** 53][random(11)],
    () => (random(2e9) - 1e9) / (random(1000) + 1),
    () => BigInt(random(2e9) - 1e9) ** 5n,
    () => text(random),
    () => new Date((random(2e9) - 1e9) * 8e6),
    () => Buffer.from(some(() => random(256))),
    () => new Uint8Array([7, ...some(() => random(256))]).subarray(1),
    () => some(inner),
    () => new Set(some(inner)),
    () => new Map(some(() => [inner(), inner()])),
    () => Object.fromEntries(some(() => [text(random), inner()])),
    () => ({ $: ['Date', 'undefined', 'Object', 'Map'][random(4)], v: inner() }),
  ];
  return makers[random(depth < 4 ? makers.length : 7)]();
}

test('values come back whole, to the maker and from the disk', async () => {
  for (let seed = 0; seed < 1500; seed++) {
    const value = anyValue(seeded(seed));
    assert.deepEqual(await sharedValue(`seed ${seed}`, () => value), value, `seed ${seed}`);
    assert.deepEqual(await sharedValue(`seed ${seed}`, unreachable), value, `seed ${seed}`);
  }
  assert.equal(fs.readdirSync(folder).length, 1);
});

test('an invalid date, a repeated object, and objects with no or a foreign prototype come back', async () => {
  assert.ok(Number.isNaN((await share(new Date(Number.NaN))).getTime()));
  const twice = { n: 1 };
  assert.deepEqual(await share([twice, [twice], twice]), [twice, [twice], twice]);
  assert.deepEqual(await share(Object.assign(Object.create(null), { a: 1 })), { a: 1 });
  const source = '({ a: [new Date(5), new Map([[1, new Set([2])]]), new Uint8Array(2)] })';
  assert.deepEqual(await share(vm.runInNewContext(source)), vm.runInThisContext(source));
});

test('a date is shareable while fake timers have replaced its class', async (t) => {
  const Real = Date;
  t.after(() => Object.assign(globalThis, { Date: Real }));
  Object.assign(globalThis, { Date: class ClockDate extends Real {} });
  assert.deepEqual(await share(new Date(5)), new Date(5));
});

test('what would not come back equal is refused, with its path and never its content', async () => {
  class Page {
    toJSON = () => 'hunter2';
  }
  const cycle = { list: [] };
  cycle.list.push(cycle);
  const cases = [
    [{ users: [{ page: new Page() }] }, /value\.users\[0\]\.page is an instance of Page\. Return plain data/],
    [{ 'a b': () => 'hunter2' }, /value\["a b"\] is a function/],
    [{ toJSON: () => 'hunter2' }, /value\.toJSON is a function/],
    [new Map([['hunter2', Symbol('hunter2')]]), /value\[0\] is a symbol/],
    [cycle, /value\.list\[0\] is a cycle/],
    [{ [Symbol('s')]: 1 }, /has a symbol as a key/],
    [new Array(2), /has holes or extra properties/],
    [Object.assign(new Array(1), { extra: 1 }), /has holes or extra properties/],
    ['hunter2'.match(/h/), /has holes or extra properties/],
    [Object.assign(new Date(), { extra: 1 }), /has holes or extra properties/],
    [Object.assign(Buffer.from('hunter2'), { extra: 1 }), /has extra properties/],
    [new (class List extends Array {})(), /instance of List/],
    [Object.create(Map.prototype), /instance of Map/],
    [Object.create({ inherited: 1 }), /is an instance of/],
    [[Promise.resolve()], /instance of Promise/],
    ...[/x/, new Error('hunter2'), new URL('http://a'), new Float32Array(1), Object(1)].map((one) => [one, /instance/]),
    [nest(257, (inner) => [inner]), /limit of 256 levels/],
    [nest(100_000, (inner) => ({ inner })), /limit of 256 levels/],
    ['x'.repeat(2 ** 26), /limit of 64 MiB/],
    ['é'.repeat(2 ** 25), /limit of 64 MiB/],
    [Buffer.alloc(2 ** 26), /limit of 64 MiB/],
    [nest(100, (inner) => [inner, inner]), /limit of 64 MiB/],
  ];
  for (const [value, message] of cases) {
    const error = await share(value).then(assert.fail, (caught) => caught);
    assert.ok(error instanceof OnceError);
    assert.equal(error.code, 'ERR_ONCE_UNSHAREABLE');
    assert.match(error.message, message);
    assert.doesNotMatch(error.message, /hunter2/);
  }
  const deepest = nest(256, (inner) => new Map([[1, inner]]));
  assert.deepEqual(await share(deepest), deepest);
});

test('those who wait for an unshareable value are told, and the key can be tried again', async () => {
  const ends = await Promise.allSettled([sharedValue('bad', () => Symbol()), sharedValue('bad', unreachable)]);
  assert.deepEqual(
    ends.map(({ reason }) => reason.code),
    ['ERR_ONCE_UNSHAREABLE', 'ERR_ONCE_FAILED'],
  );
  assert.equal(await sharedValue('bad', () => 1), 1);
});

test('different strings are different keys', async () => {
  const random = seeded(1);
  const names = new Set([...Array.from({ length: 1500 }, () => text(random, 1)), 'k'.repeat(8191), 'k'.repeat(8192)]);
  for (const name of names) assert.equal(await sharedValue(name, () => name), name);
  for (const name of names) assert.equal(await sharedValue(name, unreachable), name);
});

test('a path inside the project and its URL are one key, unlike any other', async () => {
  const file = path.join(checkout, 'a b', 'é%20.ts');
  const url = pathToFileURL(file).href;
  assert.deepEqual([await once(url), await once(file)], [true, false]);
  const others = ['a b/é%20.ts', `${url}#a`, `${url}#b`, `${url}?a`, `${url}%`, `${url}%ff`, `${url} `, checkout];
  others.push(`${checkout}a b/é%20.ts`, '/elsewhere/x', 'file:///elsewhere/x', 'file://');
  for (const key of others) assert.equal(await once(key), true, key);
  assert.equal(await once(`${file}#a`), false);
});

test('paths count from the root by whole segments, on Windows too', () => {
  const { fromRoot } = require(path.join(staged, 'dist/arguments.js'));
  const cases = [
    ['/app/a.ts', '/app', false, 'a.ts'],
    ['/apple/a.ts', '/app', false, undefined],
    ['/App/a.ts', '/app', false, undefined],
    ['/app/a\\b', '/app', false, 'a\\b'],
    ['file:///a.ts', '/', false, 'a.ts'],
    ['C:\\my app\\e2e\\a.ts', 'c:\\my app', true, 'e2e/a.ts'],
    ['file:///C:/my%20app/e2e/a.ts', 'c:\\my app', true, 'e2e/a.ts'],
    ['file://host/share/a.ts', '\\\\host\\share', true, 'a.ts'],
    ['D:\\my app\\a.ts', 'c:\\my app', true, undefined],
  ];
  for (const [key, root, windows, expected] of cases) assert.equal(fromRoot(key, root, windows), expected, key);
});

test('bad arguments reject with what is wrong, and spend no key', async () => {
  const fn = () => 1;
  const cases = [
    [() => once(''), /non-empty string, not an empty one/],
    [() => once(), /non-empty string, not undefined/],
    [() => sharedValue(7, fn), /not a value of type number/],
    [() => withLock('k'.repeat(8193), fn), /limit of 8,192/],
    [() => once('k', undefined), /"k", `action` must be a function, not undefined/],
    [() => once('k', Promise.resolve()), /not a promise/],
    [() => sharedValue('k', 'hunter2'), /`create` must be a function, not a value of type string/],
    [() => withLock('k', fn, 5000), /`options` must be an object/],
    [() => once('k', fn, { persist: true }), /`persist` is no option\. Use timeout, signal/],
    [() => sharedValue('k', fn, { valid: true }), /`valid` must be a function/],
    [() => sharedValue('k', fn, { persist: 'yes' }), /`persist` must be true or false/],
    [() => withLock('k', fn, { signal: new AbortController() }), /`signal` must be an AbortSignal/],
    ...[-1, '5', Number.NaN].map((timeout) => [() => once('k', fn, { timeout }), /`timeout` .* milliseconds/]),
    ...['1h', Number.NaN, 0, -1, null].map((ttl) => [() => sharedValue('k', fn, { ttl }), /`ttl` .* milliseconds/]),
    [() => withLease('k', [], fn), /the pool "k", `items` must be an array that is not empty/],
    [() => withLease('k', 'ab', fn), /`items` must be an array/],
    [() => withLease('k', [1]), /`action` must be a function/],
    [() => cleanup({ shard: { current: 4, total: 3 } }), /`shard`/],
  ];
  for (const [call, message] of cases) await assert.rejects(call(), { code: 'ERR_ONCE_INVALID_ARGUMENT', message });
  assert.throws(() => onCleanup('', fn), { code: 'ERR_ONCE_INVALID_ARGUMENT' });
  assert.throws(() => onCleanup(/k/), { code: 'ERR_ONCE_INVALID_ARGUMENT', message: /`handler`/ });
  assert.equal(await once('k', fn, { timeout: undefined }), true);
});
