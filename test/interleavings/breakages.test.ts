// The search can fail: each of these edits the compiled library, and must be caught.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { QUICK } from './scenarios.js';
import { search } from './search.js';

for (const [problem, scenario, ...breakage] of [
  [
    'two callers are in the lock',
    'a lock is exclusive and fair',
    'attempts/queue.js',
    '? -1 : number - 1',
    '? -1 : -1',
  ],
  ['gets in before one', 'a pool of one is exclusive and fair', 'locks/lease.js', 'passedOver < leaveFree', 'false'],
  ['a caller waits for ever', 'all get one value', 'values/race.js', 'await claimed.abandon(', 'void ('],
  [
    'without a last look',
    'all get one value',
    'attempts/wait.js',
    'isLate && !ended',
    'clock_js_1.elapsed() >= deadline',
  ],
  ['it got the old value', 'a kept value is judged by `ttl`', 'values/race.js', 'at >= callBegan', 'true'],
  [
    'removed while it is in use',
    'the last user undoes',
    'values/uses.js',
    '{ abandon }, isUnused',
    '{ abandon }, () => true',
  ],
  ['neither undone nor reported', 'each value is cleaned up', 'cleanup/due.js', 'number >= 0', 'number > 0'],
  ['a value that does not exist', 'the last runner cleans up', 'cleanup/end.js', 'others.length > 0', 'false'],
]) {
  test(`breaking ${breakage[0]} is caught: ${problem}`, async () => {
    const message = new RegExp(`^In this order, .*${problem}.*\\nAnn starts\\n`);
    await assert.rejects(search({ ...QUICK[scenario], breakage }), { message });
  });
}

test('a search that is cut off fails', async () => {
  await assert.rejects(search({ ...QUICK['all get one value'], most: 100 }), /cut off after 100 states/);
});
