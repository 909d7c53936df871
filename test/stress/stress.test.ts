import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { expectExit } from '../support/project.js';
import { slowTest } from '../support/slow.js';
import { check } from './history.js';

const stress = (t, ...args) => new Lab(t).node([require.resolve('./main.js'), ...args]);

slowTest('a short stress run on files', async (t) => {
  assert.match(await expectExit(stress(t, '--keys=1000', '--kills=50')), / [1-9]\d* undos, .*, 0 violations/);
});

slowTest('a short stress run on Redis', needs('redis-server'), async (t) => {
  assert.match(await expectExit(stress(t, '--keys=500', '--kills=15', '--redis')), / [1-9]\d* undos, .*, 0 violations/);
});

slowTest('a broken claim is caught', async (t) => {
  assert.match(await expectExit(stress(t, '--sabotage', '--keys=1000', '--kills=5'), 1), /is inside|made again/);
});

test('the history check knows each kind of violation', () => {
  const found = (...lines) => check(`${lines.join('\n')}\n`).violations.map((line) => line.split(':')[0]);
  assert.deepEqual(found('1 enter lock', '1 doomed', '2 enter lock', '2 leave lock', '3 enter lock'), []);
  assert.deepEqual(found('1 enter lock', '2 enter lock'), ['worker 1 is inside']);
  assert.deepEqual(found('1 enter lock', '1 doomed', '2 enter lock', '1 leave lock'), ['was replaced while alive']);
  assert.deepEqual(found('1 made k a', '1 doomed', '2 made k b', '3 refused k b', '3 made k c', '2 got k c'), []);
  assert.deepEqual(found('1 made k a', '2 made k b'), ['made again']);
  assert.deepEqual(found('1 made k a', '3 got k a', '1 doomed', '2 made k b'), ['made again']);
  assert.deepEqual(found('1 made k a', '2 got k b'), ['never made']);
  assert.deepEqual(found('1 hold r a', '2 hold r a', '1 drop r a', '2 doomed', '1 undo r a', '1 built r b'), []);
  assert.deepEqual(found('1 hold r a', '2 undo r a', '2 built r b'), Array(2).fill('worker 1 still uses it'));
  assert.deepEqual(found('1 hold r a', '1 doomed', '2 undo r a', '1 drop r a'), ['was replaced while alive']);
  assert.deepEqual(found('1 undo r a', '2 undo r a', '3 hold r a'), ['undone twice', 'used after its undo']);
  const stale = ['replaced before it was asked for'];
  assert.deepEqual(found('1 made k a', '2 refused k a', '2 made k b', '3 asked k', '3 got k a'), stale);
  assert.deepEqual(found('3 asked k', '1 made k a', '1 doomed', '2 made k b', '3 got k a'), stale);
});
