import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import vm from 'node:vm';
import { OnceError, sharedValue } from 'worker-once';
import { textIn, useTempRun } from '../support/lab.js';
import { seeded, text } from '../support/random.js';

const folder = useTempRun();
let keys = 0;
const share = (value) => sharedValue(`key ${keys++}`, () => value);
const unreachable = () => assert.fail('made twice');
const nest = (levels, wrap) => Array.from({ length: levels }).reduce((inner) => wrap(inner), 0);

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

test('plain data is stored as JSON itself writes it, in lists of any length', async () => {
  const everyCharacter = Array.from({ length: 65_536 }, (_, code) => String.fromCharCode(code));
  const manyKeys = Object.fromEntries(everyCharacter.slice(40, 2000).map((key) => [key, 1e21]));
  const lists = [999, 1000, 1001, 2000, 2001].map((length) => Array.from({ length }, (_, id) => ({ id })));
  const value = [everyCharacter, manyKeys, lists, lists];
  assert.deepEqual(await share(value), value);
  assert.ok(textIn(folder).includes(JSON.stringify(value)), 'no record holds the value as JSON writes it');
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
