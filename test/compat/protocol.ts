// The release 0.6.0, installed as `released`, beside the current code. Its records have no protocol number.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs } from '../support/programs.js';
import { expectExit } from '../support/project.js';
import { install, releasedTarball } from './install.js';

const packages = [`released@file:${releasedTarball('0.6.0')}`, '@playwright/test@latest', 'redis@6'];
const REFUSAL = /Another version of worker-once uses this run/;

const configOf = (name, rest = '') =>
  `import { withOnce } from '${name}/playwright'; export default withOnce({ ${rest} });`;
const specOf = (name) => `const library = await import('${name}');
  library.onCleanup('k', () => log('undone by ${name}'));
  test('asks', () => library.sharedValue('k', () => log('made by ${name}')));`;

test('under the withOnce of 0.6.0, the current code is refused before it makes data', async (t) => {
  const spec = `test('asks', () => once('k', () => log('made')));`;
  const project = await install(t, { packages }, { 'playwright.config.js': configOf('released'), 'a.spec.ts': spec });
  assert.match(await project.test([], { code: 1 }), REFUSAL);
  assert.deepEqual(project.events, []);
});

// 0.6.0 checks nothing, so it makes its data all the same.
for (const [config, spec, told] of [
  [configOf('worker-once'), 'released', REFUSAL],
  [`export default { globalTeardown: 'released/teardown' };`, 'worker-once', /were not called.*"k"/],
]) {
  test(`the data of ${spec} fails the cleanup of the other version, which deletes nothing`, async (t) => {
    const project = await install(t, { packages }, { 'playwright.config.js': config, 'a.spec.ts': specOf(spec) });
    assert.match(await project.test([], { code: 1 }), told);
    assert.deepEqual(project.events, [`made by ${spec}`]);
  });
}

test('a shard is refused before its tests if one of 0.6.0 has begun the run', needs('redis-server'), async (t) => {
  const files = {
    'old.config.js': configOf('released'),
    'new.config.js': configOf('worker-once'),
    'a.spec.js': `import { test } from '@playwright/test'; for (const n of [1, 2]) test('runs ' + n, () => {});`,
  };
  const project = await install(t, { packages }, files);
  await project.lab.useRedis();
  await project.test(['--fully-parallel', '-c', 'old.config.js', '--shard=1/2']);
  const output = await project.test(['--fully-parallel', '-c', 'new.config.js', '--shard=2/2'], { code: 1 });
  assert.match(output, REFUSAL);
  assert.doesNotMatch(output, /passed/);
});

test('each version opens what the other has kept with `persist`', async (t) => {
  const project = await install(t, { packages }, {});
  const keep = (name, key) => {
    const call = `require('${name}').sharedValue('${key}', () => new Set(['${name}']), { persist: true })`;
    return expectExit(project.node(['-e', `${call}.then((value) => console.log(...value))`]));
  };
  for (const [maker, reader] of [
    ['released', 'worker-once'],
    ['worker-once', 'released'],
  ]) {
    assert.deepEqual([await keep(maker, maker), await keep(reader, maker)], [`${maker}\n`, `${maker}\n`]);
  }
});
