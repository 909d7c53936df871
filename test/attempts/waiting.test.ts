import assert from 'node:assert/strict';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { Child } from '../support/child.js';
import { faulty, Lab, runAll, textIn } from '../support/lab.js';
import { cleanEnv } from '../support/paths.js';
import { linuxOnly, needs, posixOnly } from '../support/programs.js';
import { slowTest } from '../support/slow.js';

const holdKey = ({ sharedValue, hold }, key = 'k') => sharedValue(key, hold(key, 'first'));
const askKey = ({ sharedValue }, key = 'k') => sharedValue(key, () => 'heir');
const ownerFile = (lab) => lab.leftovers().find((file) => file.endsWith('owner.json'));

function editOwner(lab, changes) {
  const file = ownerFile(lab);
  fs.writeFileSync(file, JSON.stringify({ ...JSON.parse(fs.readFileSync(file, 'utf8')), ...changes }));
}

/** The waiter sees two results and a death. */
async function waitsWell(maker, waiter) {
  for (const [index, key] of ['a', 'b', 'dies'].entries()) {
    maker.run(holdKey, key);
    await maker.heard(key);
    const value = waiter.run(askKey, key);
    await waiter.waiting(index + 1);
    if (key === 'dies') await maker.kill();
    else maker.say(`end ${key}`);
    assert.equal(await value, key === 'dies' ? 'heir' : 'first');
  }
}

for (const fault of [
  'watch-throws',
  'watch-silent',
  'watch-late',
  'watch-errors',
  'windows',
  'no-proc',
  'no-pid-namespace',
]) {
  test(`waiting works with the fault ${fault}`, async (t) => {
    await waitsWell(...(await new Lab(t, { WORKER_ONCE_RUN_ID: 'run' }).peers(2, faulty(fault))));
  });
}

test("races, locks and cleanup work with Windows' error codes", async (t) => {
  const lab = new Lab(t);
  const peers = await lab.peers(4, faulty('windows'));
  const wins = await runAll(peers, async ({ once, withLock }) => {
    let count = 0;
    for (let key = 0; key < 8; key++) count += (await once(`k${key}`, () => {})) + (await withLock('k', () => 0));
    return count;
  });
  assert.equal(wins[0] + wins[1] + wins[2] + wins[3], 8);
  await peers[0].run(({ cleanup }) => cleanup());
  assert.deepEqual(lab.leftovers(), []);
});

for (const when of ['before', 'after']) {
  test(`waiting works under fake timers that start ${when} the import`, async (t) => {
    const lab = new Lab(t);
    fs.writeFileSync(lab.path('fake.js'), "require('node:test').mock.timers.enable();");
    const options = faulty('watch-silent');
    if (when === 'before') options.preload.push(lab.path('fake.js'));
    const [maker, waiter] = [lab.peer(), lab.peer(options)];
    await waiter.run((_, file) => void require(file), lab.path('fake.js'));
    await waitsWell(maker, waiter);
    waiter.run(holdKey);
    const impatient = waiter.run(({ sharedValue }) => sharedValue('k', () => 0, { timeout: 150 }));
    await assert.rejects(impatient, { code: 'ERR_ONCE_TIMEOUT' });
  });
}

test('a short Windows name is resolved before it is watched', async (t) => {
  const lab = new Lab(t);
  fs.mkdirSync(lab.path('long name'));
  // NTFS may itself call that folder LONGNA~1, so the link has a short name that no folder here can get.
  fs.symlinkSync(lab.path('long name'), lab.path('RUNNER~1'), 'junction');
  const [maker, waiter] = await lab.peers(2, faulty('calls', { env: { WORKER_ONCE_DIR: lab.path('RUNNER~1') } }));
  await waiter.run(({ say }) => {
    globalThis.atCall = (name, file) => name === 'watch' && say(file);
  });
  await waitsWell(maker, waiter);
  assert.equal(waiter.said.length, 3);
  for (const file of waiter.said) assert.ok(file.startsWith(lab.path('long name')), `${file} was watched`);
});

test("a change of the machine's name does not hide a death", async (t) => {
  const [maker, waiter] = await new Lab(t).peers(2);
  await waiter.run(() => {
    require('node:os').hostname = () => 'renamed';
  });
  await waitsWell(maker, waiter);
});

test('a fake date neither expires a named run nor ages a value', async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
  const get = ({ sharedValue }, value) => sharedValue('k', () => value, { ttl: 3_600_000 });
  for (const year of [2000, 2100, 2000]) {
    const fake = `require('node:test').mock.timers.enable({ apis: ['Date'], now: new Date('${year}') });`;
    fs.writeFileSync(lab.path('fake.js'), fake);
    assert.equal(await lab.peer({ preload: [lab.path('fake.js')] }).run(get, year), 2000);
    assert.equal(await lab.peer().run(get, 'now'), 2000);
  }
});

test('a zombie is dead', linuxOnly, async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
  const script = `require(process.argv[1]).once('z', () => process.kill(process.pid, 'SIGKILL'))`;
  // `sleep` takes the shell's place, and never reaps the child.
  const args = ['-c', '"$0" -e "$1" "$2" & echo "pid $!."; exec sleep 240', process.execPath, script];
  const env = cleanEnv({ ...lab.env, NODE_DEBUG: 'worker-once' });
  const parent = lab.adopt(new Child('sh', [...args, require.resolve('worker-once')], { env }));
  const [, pid] = await parent.printed(/pid (\d+)\./);
  await parent.printed(/claimed/);
  assert.equal(await lab.peer().run(({ once }) => once('z', () => {})), true);
  assert.match(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'), /\) Z /);
});

test("a key's waiter looks often at first, even once hints have proved prompt", async (t) => {
  const [maker, waiter] = await new Lab(t).peers(2, faulty('calls'));
  for (const key of ['a', 'b', 'c']) {
    maker.run(holdKey, key);
    await maker.heard(key);
    const value = waiter.run(askKey, key);
    // Timers of one process fire in order, however busy the machine is.
    const looks = await waiter.run(async () => {
      const { setTimeout } = require('node:timers/promises');
      let count = 0;
      globalThis.atCall = (name, file) => (count += name === 'readFileSync' && file.endsWith('owner.json'));
      for (let step = 0; step < 5; step++) await setTimeout(17);
      return count;
    });
    assert.ok(looks >= 4, `${looks} looks`);
    maker.say(`end ${key}`);
    assert.equal(await value, 'first');
  }
});

slowTest("a waiter's watch does not make the removal of a run fail", posixOnly, async (t) => {
  const lab = new Lab(t);
  const [cleaner, next, maker] = await lab.peers(3, faulty('watch-pins'));
  for (const peer of [cleaner, next]) await peer.run(({ onCleanup, hold }) => onCleanup('done', hold('undoing')));
  await maker.run(({ sharedValue }) => sharedValue('done', () => 'hunter2'));
  const cleanups = [cleaner.run(({ cleanup }) => cleanup())];
  await cleaner.heard('undoing');
  cleanups.push(next.run(({ cleanup }) => cleanup()));
  await next.waiting();
  for (const peer of [cleaner, next]) peer.say('end undoing');
  await Promise.all(cleanups);
  assert.deepEqual(next.said, []);
  assert.doesNotMatch(textIn(lab.path('tmp')), /hunter2/);
});

test('no value stays on disk where rmSync passes over paths with accents', async (t) => {
  const lab = new Lab(t);
  const env = { WORKER_ONCE_DIR: lab.path('é/tmp'), WORKER_ONCE_CACHE_DIR: lab.path('é/cache') };
  await lab.peer(faulty('rm-accents', { env })).run(async ({ sharedValue, cleanup }) => {
    for (const value of ['hunter2', 'new']) await sharedValue('k', () => value, { persist: true, valid: () => false });
    await cleanup();
  });
  assert.deepEqual(textIn(lab.path('é')).match(/hunter2|new/g), ['new']);
});

describe('long waits', { concurrency: true }, () => {
  slowTest(
    'a program that never says when a process started holds up no wait, and is asked once',
    posixOnly,
    async (t) => {
      const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
      // It ends when its output is closed.
      const script = `#!/bin/sh\necho asked >> "${lab.path('asked')}"\nwhile echo; do /bin/sleep 0.2; done`;
      fs.writeFileSync(lab.path('ps'), script, { mode: 0o755 });
      const [maker, waiter] = await lab.peers(2, faulty('no-proc', { env: { PATH: lab.folder } }));
      maker.run(holdKey);
      await maker.heard('k');
      const value = waiter.run(askKey);
      const codes = await waiter.run(({ sharedValue }) => {
        const all = [{ timeout: 13_000 }, { signal: AbortSignal.timeout(13_000) }];
        return Promise.all(all.map((options) => sharedValue('k', () => 0, options).catch((error) => error.name)));
      });
      maker.say('end k');
      assert.deepEqual(codes, ['OnceError', 'TimeoutError']);
      assert.equal(await value, 'first');
      const end = await waiter.leave();
      assert.equal(end.code, 0, end.output);
      assert.equal(fs.readFileSync(lab.path('asked'), 'utf8'), 'asked\n');
    },
  );

  for (const fault of ['', 'no-proc']) {
    slowTest(`a reused pid is not the owner ${fault && 'without /proc'}`, posixOnly, async (t) => {
      const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
      const [maker, waiter] = await lab.peers(2, faulty(fault));
      maker.run(holdKey);
      await maker.heard('k');
      await maker.kill();
      const { start } = JSON.parse(fs.readFileSync(ownerFile(lab), 'utf8'));
      // Without /proc, starts are known to the second, so the owner is made to have started a minute ago.
      editOwner(lab, { pid: lab.peer().pid, start: start.replace(/^t(\d+)/, (_, time) => `t${time - 60_000}`) });
      assert.equal(await waiter.run(askKey), 'heir');
    });
  }

  test('an owner in another pid namespace cannot be judged, and is waited for', async (t) => {
    const lab = new Lab(t);
    const [maker, waiter] = await lab.peers(2);
    maker.run(holdKey);
    await maker.heard('k');
    await maker.kill();
    editOwner(lab, { place: 'a container' });
    const value = waiter.run(({ sharedValue }) => sharedValue('k', () => 'heir', { timeout: 300 }));
    await assert.rejects(value, { code: 'ERR_ONCE_TIMEOUT' });
  });

  slowTest('the notice of a long wait does not advise --shuffle for a retained value', async (t) => {
    const [maker, waiter] = await new Lab(t).peers(2);
    maker.run(({ retain, hold }) => retain('k', hold('making')));
    await maker.heard('making');
    const wait = waiter.run(({ retain }) => retain('k', () => 0, { timeout: 13_000 }));
    await assert.rejects(wait, { code: 'ERR_ONCE_TIMEOUT' });
    await waiter.printed(/has waited 1\d s for the key "k".*\n/);
    assert.doesNotMatch(waiter.output, /shuffle/);
  });

  for (const where of ['on files', 'without /proc', 'on Redis']) {
    const options = where === 'on Redis' ? needs('redis-server') : {};
    slowTest(
      `a maker blocked in execSync for 20 s keeps its claim ${where}, and the wait is explained`,
      options,
      async (t) => {
        const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
        lab.quietSeconds = 45;
        // The server closes idle connections after a second.
        if (where === 'on Redis') await lab.useRedis({ flags: ['--timeout', '1'] });
        const peerOptions = faulty(where === 'without /proc' ? 'no-proc' : '', { env: { TEST_WORKER_INDEX: '7' } });
        const [maker, waiter] = await lab.peers(2, peerOptions);
        const made = maker.run(({ sharedValue, say, hear }) =>
          sharedValue('k', async () => {
            say('making');
            await hear('block');
            // A question to the store is under way as the block begins.
            const other = sharedValue('other', () => 'slow');
            await new Promise(setImmediate);
            await new Promise(setImmediate);
            require('node:child_process').execSync(`"${process.execPath}" -e "setTimeout(() => {}, 20000)"`);
            return other;
          }),
        );
        await maker.heard('making');
        const values = runAll([waiter, waiter, waiter], askKey);
        await waiter.waiting(3);
        maker.say('block');
        assert.deepEqual([await made, ...(await values)], Array(4).fill('slow'));
        const [first, ...later] = waiter.output.match(/^worker-once: .*/gm);
        assert.match(first, new RegExp(`has waited 1\\d s for the key "k", held by pid ${maker.pid} \\(worker 7\\)$`));
        assert.match(waiter.output, /has waited .*\n.*--shuffle.*"Will my suite get faster\?"/);
        for (const line of later) assert.match(line, /has waited [2-9]\d s/);
      },
    );
  }
});
