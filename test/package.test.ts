import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { npm, pack } from './support/install.js';
import { Lab } from './support/lab.js';
import { checkout, tsc } from './support/paths.js';
import { expectExit, Project } from './support/project.js';
import { readmeFiles } from './support/readme.js';

const SCRIPT = `import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import * as library from 'worker-once';
import { withOnce } from 'worker-once/playwright';
import teardown from 'worker-once/teardown';
const require = createRequire(import.meta.url);
assert.deepEqual({ ...library }, { ...require('worker-once') });
assert.equal(withOnce, require('worker-once/playwright').withOnce);
assert.deepEqual([teardown, require('worker-once/teardown')], [library.cleanup, library.cleanup]);
console.log(Object.keys(library).join());
console.log(await library.once(import.meta.url), await library.once(fileURLToPath(import.meta.url)));
await teardown();`;

function gitUrl(lab) {
  const repository = lab.path('repository');
  for (const name of ['package.json', 'package-lock.json', 'tsconfig.json', 'lib']) {
    fs.cpSync(path.join(checkout, name), path.join(repository, name), { recursive: true });
  }
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'].flatMap((one) => [
    '-c',
    one,
  ]);
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Add all']]) {
    execFileSync('git', [...settings, ...args], { cwd: repository, stdio: 'pipe' });
  }
  return `git+${pathToFileURL(repository)}`;
}

for (const [title, source] of [
  ['a tarball', (lab) => pack(lab.folder)],
  ['a git URL', gitUrl],
]) {
  test(`installed from ${title}, it works and brings no other package`, async (t) => {
    const lab = new Lab(t, { NODE_V8_COVERAGE: '' });
    const project = new Project(lab, { 'main.js': SCRIPT }, { name: 'my projet été', link: false });
    npm(project.folder, 'install', '--prefer-offline', source(lab));
    const installed = fs.readdirSync(project.path('node_modules')).filter((name) => !name.startsWith('.'));
    assert.deepEqual(installed, ['worker-once']);
    const exported = 'OnceError,cleanup,onCleanup,once,sharedValue,withLease,withLock';
    assert.equal(await expectExit(project.node(['main.js'])), `${exported}\ntrue false\n`);
    assert.deepEqual(lab.leftovers(), []);

    const env = { WORKER_ONCE_RUN_ID: 'run', WORKER_ONCE_REDIS_URL: 'redis://:hunter2@127.0.0.1:1' };
    const output = await expectExit(project.node(['main.js'], { env }), 1);
    assert.match(output, /the `redis` package is missing.*npm install.*ERR_ONCE_STORE/s);
    assert.doesNotMatch(output, /hunter2/);
    assert.deepEqual(lab.leftovers(), []);
  });
}

test('the lock file records no download addresses', () => {
  assert.doesNotMatch(fs.readFileSync(path.join(checkout, 'package-lock.json'), 'utf8'), /"resolved"/);
});

const TYPES = `import { defineConfig } from '@playwright/test';
import { cleanup, onCleanup, once, type SharedValues, sharedValue, withLease, withLock } from 'worker-once';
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
  onCleanup<Date>(/other/, (date) => date.getTime());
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
}`;

for (const [title, files] of [
  ['typed keys work from .mts', { 'a.mts': TYPES }],
  ['typed keys work from .cts', { 'a.cts': TYPES }],
  ['keys typed in .cts hold in .mts', { 'a.cts': TYPES, 'b.mts': TYPES.replace(/declare module .*\n.*\n\}/, '') }],
  ["the README's code has sound types", readmeFiles],
]) {
  test(title, async (t) => {
    const typeRoots = [path.join(checkout, 'node_modules/@types')];
    const module = files === readmeFiles ? 'preserve' : 'node16';
    const compilerOptions = { module, strict: true, noEmit: true, types: ['node'], typeRoots, skipLibCheck: true };
    const project = new Project(new Lab(t), { ...files, 'tsconfig.json': JSON.stringify({ compilerOptions }) });
    assert.equal(await expectExit(project.node([tsc])), '');
  });
}
