import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { commitAll, gitUrl, npm, pack } from '../support/install.js';
import { entriesIn, Lab } from '../support/lab.js';
import { readInCheckout } from '../support/paths.js';
import { expectExit, Project } from '../support/project.js';
import { readme } from '../support/readme.js';
import { quickIf, slowTest } from '../support/slow.js';

const SCRIPT = `import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import * as library from 'worker-once';
import { onCleanup, withOnce } from 'worker-once/playwright';
import teardown from 'worker-once/teardown';
const require = createRequire(import.meta.url);
assert.deepEqual({ ...library }, { ...require('worker-once') });
assert.equal(withOnce, require('worker-once/playwright').withOnce);
assert.equal(onCleanup, library.onCleanup);
assert.equal(teardown, library.cleanup);
assert.equal(require('worker-once/teardown'), library.cleanup);
console.log(Object.keys(library).join());
console.log(await library.once(import.meta.url), await library.once(fileURLToPath(import.meta.url)));
await teardown();`;

for (const [title, source] of [
  ['a tarball', (lab) => pack(lab.folder)],
  ['a git URL', gitUrl],
]) {
  quickIf(title === 'a tarball')(`installed from ${title}, it works and brings no other package`, async (t) => {
    const lab = new Lab(t, { NODE_V8_COVERAGE: '' });
    const project = new Project(lab, { 'main.js': SCRIPT }, { name: 'my projet été', link: false });
    npm(project.folder, 'install', '--prefer-offline', source(lab));
    const installed = fs.readdirSync(project.path('node_modules')).filter((name) => !name.startsWith('.'));
    assert.deepEqual(installed, ['worker-once']);
    const exported = 'OnceError,cleanup,onCleanup,once,retain,sharedValue,withLease,withLock';
    assert.equal(await expectExit(project.node(['main.js'])), `${exported}\ntrue false\n`);
    assert.deepEqual(lab.leftovers(), []);

    const env = { WORKER_ONCE_RUN_ID: 'run', WORKER_ONCE_REDIS_URL: 'redis://:hunter2@127.0.0.1:1' };
    const output = await expectExit(project.node(['main.js'], { env }), 1);
    assert.match(output, /the `redis` package is missing.*npm install.*ERR_ONCE_STORE/s);
    assert.doesNotMatch(output, /hunter2/);
    assert.deepEqual(lab.leftovers(), []);
  });
}

slowTest("after the README's install, `npm ci` works in a fresh clone of the user's project", async (t) => {
  const lab = new Lab(t, { NODE_V8_COVERAGE: '' });
  const project = new Project(lab, { 'main.js': SCRIPT, '.gitignore': 'node_modules\n*.tgz' }, { link: false });
  const wordsOf = (start) =>
    readme
      .match(new RegExp(`^${start}[^#\\n]*`, 'm'))[0]
      .trim()
      .split(' ')
      .slice(1);
  pack(project.folder);
  npm(project.folder, ...wordsOf('npm install --save-dev'), '--offline');
  commitAll(project.folder, wordsOf('git add'));
  const copy = lab.path('elsewhere/copy');
  execFileSync('git', ['clone', '--quiet', project.folder, copy]);
  fs.rmSync(project.folder, { recursive: true });
  npm(copy, 'ci', '--offline', '--cache', lab.path('empty cache'));
  assert.match(await expectExit(lab.node(['main.js'], { cwd: copy })), /true false/);
});

test('the lock file records no download addresses', () => {
  assert.doesNotMatch(readInCheckout('package-lock.json'), /"resolved"/);
});

slowTest(
  'it installs beside redis 4 and a prerelease of Playwright, and names the old client when that is needed',
  async (t) => {
    const lab = new Lab(t, { NODE_V8_COVERAGE: '' });
    const peers = { redis: '4.7.1', '@playwright/test': '1.67.0-alpha-2026-12-01' };
    const files = Object.entries(peers).map(([name, version]) => [
      `peers/${name}/package.json`,
      JSON.stringify({ name, version }),
    ]);
    const project = new Project(lab, Object.fromEntries(files), { link: false });
    npm(
      project.folder,
      'install',
      '--offline',
      '--install-links',
      ...Object.keys(peers).map((name) => `./peers/${name}`),
    );
    npm(project.folder, 'install', '--offline', '--install-links', pack(lab.folder));
    const script = ['-e', `require('worker-once').once('k')`, '--input-type=commonjs'];
    await expectExit(project.node(script));
    const env = { WORKER_ONCE_RUN_ID: 'run', WORKER_ONCE_REDIS_URL: 'redis://127.0.0.1:1' };
    assert.match(
      await expectExit(project.node(script, { env }), 1),
      /`redis` package has version 4\.7\.1.*5 or 6.*ERR_ONCE_STORE/s,
    );
  },
);

test('every link of the installed pages opens there, and no test is installed', async (t) => {
  const lab = new Lab(t);
  const project = new Project(lab, {}, { link: false });
  npm(project.folder, 'install', '--offline', pack(lab.folder));
  const files = entriesIn(project.path('node_modules/worker-once'));
  const anchorsIn = (file) =>
    fs
      .readFileSync(file, 'utf8')
      .match(/(?<=^#+ ).*/gm)
      .map((title) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  let links = 0;
  for (const page of files.filter((file) => file.endsWith('.md'))) {
    for (const [, name, anchor] of fs.readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = name ? path.join(page, '..', name) : page;
      assert.ok(files.includes(target), `${page} links to ${name}`);
      if (anchor) assert.ok(anchorsIn(target).includes(anchor), `${page} links to ${name}#${anchor}`);
      links++;
    }
  }
  assert.ok(links > 25);
  assert.doesNotMatch(files.join(), /\.test\.ts/);
});
