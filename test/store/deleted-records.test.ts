// Systems delete old temp files: macOS leaves their folders, and others do not.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { onceConfig, Project, warningsIn } from '../support/project.js';
import { alsoWithoutProc, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

for (const [what, inside] of [
  ['file', /[/\\]\w+\.json$/],
  ['folder', /$/],
]) {
  function deleteRecord(lab, attempt) {
    const found = lab.leftovers().filter((entry) => new RegExp(attempt.source + inside.source).test(entry));
    assert.ok(found.length > 0);
    for (const entry of found) fs.rmSync(entry, { recursive: true });
  }

  test(`a value whose ${what} is gone fails the cleanup, which goes on with the others`, async (t) => {
    const lab = new Lab(t);
    const peer = lab.peer({ alone: true });
    const refresh = ({ sharedValue }, value) => sharedValue('k', () => value, { valid: () => false });
    for (const value of ['old', 'new']) await peer.run(refresh, value);
    deleteRecord(lab, /key-\w+\.0/);
    const cleaning = peer.run(({ onCleanup, cleanup, say }) => onCleanup('k', say) ?? cleanup());
    await assert.rejects(cleaning, { code: 'ERR_ONCE_CLEANUP', message: /An old value was deleted/ });
    assert.deepEqual(peer.said, ['new']);
    assert.deepEqual(lab.leftovers(), []);
    assert.match(warningsIn((await peer.leave()).output).join('\n'), /^an old record .* is forgotten.*$/);
  });

  test(`a key or lock whose only ${what} is gone can be used again`, async (t) => {
    const lab = new Lab(t);
    const use = ({ sharedValue, withLock }, value) => withLock('k', () => sharedValue('k', () => value));
    const peer = lab.peer();
    await peer.run(use, 'old');
    deleteRecord(lab, /(key|lock)-\w+\.0/);
    assert.deepEqual([await peer.run(use, 'new'), await lab.peer().run(use, 'newer')], ['new', 'new']);
  });

  alsoWithoutProc(slowTest)(
    `an editor goes on after the ${what} of its first cleanup's turn and of a lasting key is gone`,
    async (t) => {
      const lab = new Lab(t);
      const project = new Project(lab, {
        'playwright.config.ts': `${onceConfig(`globalSetup: './setup.ts'`)} onCleanup(/./, (_, key) => log(key));`,
        'setup.ts': `export default () => once('lasting');`,
        'a.spec.ts': `test('uses it', () => once('user'));`,
      });
      const server = await startTestServer(project);
      await server.call('runGlobalSetup');
      for (let run = 1; run <= 5; run++) {
        assert.equal(await server.call('runTests'), run === 4 ? 'failed' : 'passed', server.output);
        if (run === 3) deleteRecord(lab, /(turns|key-\w+)\.0/);
      }
      assert.equal(await server.call('runGlobalTeardown'), 'passed', server.output);
      assert.deepEqual(project.events, Array(5).fill('user'));
      assert.deepEqual(lab.leftovers(), []);
      assert.match((await server.close()).output, /\(turns\) .* is forgotten.*An old value was deleted/s);
    },
  );
}

test('in an old run, a new process finds the holder of a lock whose first folders are gone', async (t) => {
  const lab = new Lab(t);
  const [holder, late] = await lab.peers(2);
  holder.run(async ({ withLock, hold }) => {
    for (let turn = 0; turn < 5; turn++) await withLock('k', () => {});
    await withLock('k', hold('in'));
  });
  await holder.heard('in');
  for (const entry of lab.leftovers().filter((one) => /lock-\w+\.[0-3]$/.test(one)))
    fs.rmSync(entry, { recursive: true });
  const turn = late.run(({ withLock }) => {
    const fs = require('node:fs');
    const { statSync } = fs;
    fs.statSync = (...args) => Object.assign(statSync(...args), { birthtimeMs: Date.now() - 3 * 86_400_000 });
    return withLock('k', () => {}, { timeout: 0 });
  });
  await assert.rejects(turn, { code: 'ERR_ONCE_TIMEOUT', message: new RegExp(`pid ${holder.pid}`) });
});
