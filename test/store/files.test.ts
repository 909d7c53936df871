import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { entriesIn, faulty, Lab, runAll, textIn } from '../support/lab.js';
import { posixOnly } from '../support/programs.js';

const ask = ({ sharedValue }, value = 'hunter2') => sharedValue('k', () => value);
const runsFolder = (lab) => lab.path('tmp', fs.readdirSync(lab.path('tmp'))[0]);
const runsIn = (lab) => fs.readdirSync(runsFolder(lab));

function age(folder, hours) {
  const then = new Date(Date.now() - hours * 3_600_000);
  fs.utimesSync(folder, then, then);
}

test('importing writes nothing, and an empty variable counts as unset', async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_DIR: '', WORKER_ONCE_RUN_ID: '', WORKER_ONCE_REDIS_URL: '' });
  const peer = lab.peer({ alone: true, env: { TMPDIR: lab.path('tmp'), TEMP: lab.path('tmp') } });
  await peer.run(({ onCleanup }) => onCleanup('k', () => {}));
  assert.deepEqual(fs.readdirSync(lab.folder), []);
  await peer.run(ask);
  assert.match(path.basename(runsFolder(lab)), /^worker-once-./);
  assert.match(runsIn(lab).join(), new RegExp(`^run-${peer.pid}-`));
  const loaded = await peer.run(() => Object.keys(require.cache).filter((file) => /redis|playwright/.test(file)));
  assert.deepEqual(loaded, []);
});

test('a result is readable JSON in private folders', posixOnly, async (t) => {
  const lab = new Lab(t);
  await lab.peer().run(({ sharedValue }) => sharedValue('k', () => ({ id: 1 }), { persist: true }));
  const all = [...entriesIn(lab.path('tmp')), lab.path('cache'), ...entriesIn(lab.path('cache'))];
  const modes = all.map((entry) => fs.statSync(entry)).flatMap((stats) => (stats.isFile() ? [] : stats.mode & 0o777));
  assert.deepEqual(modes, Array(6).fill(0o700));
  const result = all.find((file) => file.endsWith('result.json'));
  assert.deepEqual(JSON.parse(fs.readFileSync(result, 'utf8')).value, { id: 1 });
  fs.chmodSync(runsFolder(lab), 0o777);
  await lab.peer().run(ask);
  assert.equal(fs.statSync(runsFolder(lab)).mode & 0o777, 0o700);
});

test("a folder that is a link or someone else's is refused, before anything is read from it", posixOnly, async (t) => {
  const lab = new Lab(t);
  await lab.peer().run(ask);
  const stranger = lab.peer();
  await stranger.run(() => {
    process.geteuid = () => 54321;
  });
  await assert.rejects(stranger.run(ask), { code: 'ERR_ONCE_STORE', message: /"k".*belongs to another user/ });

  fs.mkdirSync(lab.path('elsewhere'));
  fs.symlinkSync(lab.path('elsewhere'), lab.path('cache'));
  const kept = lab.peer().run(({ sharedValue }) => sharedValue('kept', () => 1, { persist: true }));
  await assert.rejects(kept, { code: 'ERR_ONCE_STORE', message: /is a link.*WORKER_ONCE_CACHE_DIR/ });

  const runs = runsFolder(lab);
  fs.renameSync(runs, lab.path('moved'));
  fs.symlinkSync(lab.path('moved'), runs);
  await assert.rejects(lab.peer().run(ask), { code: 'ERR_ONCE_STORE', message: /is a link.*WORKER_ONCE_DIR/ });
});

test('an unwritable folder is a clear error, and the function does not run', posixOnly, async (t) => {
  const lab = new Lab(t);
  fs.mkdirSync(lab.path('tmp'), 0o500);
  const peer = lab.peer();
  const made = peer.run(async ({ once, say }) => {
    // Permissions do not bind root.
    const root = process.geteuid() === 0;
    if (root) process.seteuid(65534);
    return once('k', () => say('ran')).finally(() => root && process.seteuid(0));
  });
  await assert.rejects(made, { code: 'ERR_ONCE_STORE', message: /"k": EACCES.*WORKER_ONCE_DIR/ });
  assert.deepEqual(peer.said, []);
});

test('a damaged record is a clear error that quotes nothing', async (t) => {
  const lab = new Lab(t);
  const [maker, reader] = await lab.peers(2);
  await maker.run(ask);
  const result = lab.leftovers().find((file) => file.endsWith('result.json'));
  const whole = fs.readFileSync(result, 'utf8');
  const refused = async () => {
    const error = await reader.run(ask).then(assert.fail, (caught) => caught);
    assert.equal(error.code, 'ERR_ONCE_STORE');
    assert.match(error.message, /"k": its record .* is damaged/);
    assert.doesNotMatch(JSON.stringify(error), /hunter2/);
  };
  const edits = [whole.replace('"value"', '"vaIue"'), whole.replace('"hunter2"', '{"$":"hunter2"}')];
  for (const text of ['', 'null', '{}', '{"pid":1,"protocol":1}', ...edits, whole.slice(0, -2)]) {
    fs.writeFileSync(result, text);
    await refused();
  }
  const owner = result.replace('result.json', 'owner.json');
  fs.rmSync(result);
  fs.writeFileSync(owner, '{"pid":');
  await refused();

  const cleaned = maker.run(async ({ onCleanup, once, cleanup, say }) => {
    onCleanup('whole', () => say('undone'));
    await once('whole');
    await cleanup();
  });
  await assert.rejects(cleaned, { code: 'ERR_ONCE_CLEANUP', message: /is damaged/ });
  assert.deepEqual(maker.said, ['undone']);
  assert.deepEqual(lab.leftovers(), []);
});

for (const fault of ['', 'no-proc']) {
  test(`a later run sweeps dead runs away, and leaves living ones ${fault && 'without /proc'}`, async (t) => {
    const lab = new Lab(t);
    const [living, dead, later] = await lab.peers(3, faulty(fault, { alone: true }));
    assert.deepEqual([await living.run(ask, 'living'), await dead.run(ask, 'dead')], ['living', 'dead']);
    await dead.kill();
    const strangers = ['trash-1', 'run-1-old-999', 'run-1-young-999', 'not-ours'];
    for (const name of strangers) fs.mkdirSync(path.join(runsFolder(lab), name));
    for (const name of ['run-1-old-999', 'not-ours']) age(path.join(runsFolder(lab), name), 25);
    await later.run(ask);
    const left = runsIn(lab).map((name) => name.split('-')[1]);
    assert.deepEqual(left.sort(), [String(living.pid), String(later.pid), '1', 'ours'].sort());
    assert.ok(runsIn(lab).includes('run-1-young-999'), 'the young run was swept away');
  });
}

test('a named run outlives its processes, and expires 24 hours after its last use', async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: '../nightly: é' });
  const first = lab.peer({ alone: true });
  await first.run(ask);
  await first.kill();
  const folder = path.join(runsFolder(lab), runsIn(lab)[0]);
  age(folder, 23);
  assert.equal(await lab.peer({ alone: true }).run(ask, 'other'), 'hunter2');
  assert.ok(Date.now() - fs.statSync(folder).mtimeMs < 3_600_000);
  assert.equal(await lab.peer({ env: { WORKER_ONCE_RUN_ID: 'another' } }).run(ask, 'other'), 'other');
  age(folder, 25);
  assert.equal(await lab.peer({ alone: true }).run(ask, 'fresh'), 'fresh');
  assert.doesNotMatch(textIn(lab.path('tmp')), /hunter2/);
});

test('of two that find a named run expired, the slower does not remove the new one', async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
  const [first, slow, fast] = await lab.peers(3, faulty('calls'));
  await first.run(ask);
  age(path.join(runsFolder(lab), runsIn(lab)[0]), 25);
  await slow.run((_, go) => {
    globalThis.atCall = (name) => {
      if (name !== 'renameSync') return;
      globalThis.atCall = undefined;
      require('node:fs').writeSync(1, 'paused');
      while (!require('node:fs').existsSync(go));
    };
  }, lab.path('go'));
  const slowValue = slow.run(ask, 'slow');
  await slow.printed(/paused/);
  await fast.run(ask, 'fast');
  fs.writeFileSync(lab.path('go'), '');
  assert.deepEqual([await slowValue, ...(await runAll([fast], ask))], ['fast', 'fast']);
});
