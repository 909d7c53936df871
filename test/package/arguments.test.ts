import assert from 'node:assert/strict';
import { test } from 'node:test';
import { onCleanup, once, retain, sharedValue, withLease, withLock } from 'worker-once';
import { Lab, useTempRun } from '../support/lab.js';

useTempRun();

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
    [() => once('k', fn, { persist: true }), /`persist` is not an option\. Use timeout, signal/],
    [() => sharedValue('k', fn, { valid: true }), /`valid` must be a function/],
    [() => sharedValue('k', fn, { persist: 'yes' }), /`persist` must be true or false/],
    [() => withLock('k', fn, { signal: new AbortController() }), /`signal` must be an AbortSignal/],
    ...[-1, '5', Number.NaN].map((timeout) => [() => once('k', fn, { timeout }), /`timeout` .* milliseconds/]),
    ...['1h', Number.NaN, 0, -1, null].map((ttl) => [() => sharedValue('k', fn, { ttl }), /`ttl` .* milliseconds/]),
    [() => retain('k', 1), /`create` must be a function/],
    [() => retain('k', fn, { ttl: 1 }), /`ttl` is not an option/],
    [() => withLease('k', [], fn), /the pool "k", `items` must be an array that is not empty/],
    [() => withLease('k', 'ab', fn), /`items` must be an array/],
    [() => withLease('k', [1]), /`action` must be a function/],
  ];
  for (const [call, message] of cases) await assert.rejects(call(), { code: 'ERR_ONCE_INVALID_ARGUMENT', message });
  assert.throws(() => onCleanup('', fn), { code: 'ERR_ONCE_INVALID_ARGUMENT' });
  assert.throws(() => onCleanup(/k/), { code: 'ERR_ONCE_INVALID_ARGUMENT', message: /`handler`/ });
  for (const options of [5000, null, { timeout: -1 }, { timeout: '5' }, { timeout: Number.NaN }, { signal: null }]) {
    assert.throws(() => onCleanup('k', fn, options), {
      code: 'ERR_ONCE_INVALID_ARGUMENT',
      message: /onCleanup\("k"\)/,
    });
  }
  assert.equal(await once('k', fn, { timeout: undefined }), true);
});

test('a bad shard is refused', async (t) => {
  const cleaning = new Lab(t).peer().run(({ cleanup }) => cleanup({ shard: { current: 4, total: 3 } }));
  await assert.rejects(cleaning, { code: 'ERR_ONCE_INVALID_ARGUMENT', message: /`shard`/ });
});
