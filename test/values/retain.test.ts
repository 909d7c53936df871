import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { faulty, Lab, onBothStores, runAll, timesSaid } from '../support/lab.js';
import { Project, warningsIn } from '../support/project.js';
import { slowTest } from '../support/slow.js';

const take = async ({ retain, say }, value, options) => {
  globalThis.use = await retain('k', () => say('made').then(() => value), options);
  return globalThis.use.value;
};
const release = ({ say }) => globalThis.use.release((value) => say(`undone ${value}`));
const releaseSlowly = ({ hold }) => globalThis.use.release(hold('undoing'));
const cleanUp = ({ onCleanup, cleanup, say }) => onCleanup('k', (value) => say(`cleaned ${value}`)) ?? cleanup();

onBothStores('retain', (open, slowOnRedis) => {
  test('the last living user undoes, once, and a killed one does not hold that up', async (t) => {
    const peers = await (await open(t)).peers(3);
    const [first, last, killed] = peers;
    assert.deepEqual(await runAll(peers, take, 'a'), ['a', 'a', 'a']);
    assert.equal(timesSaid(peers, 'made'), 1);
    await killed.kill();
    const results = [];
    for (const peer of [first, first, last, last]) results.push(await peer.run(release));
    assert.deepEqual(results, [false, false, true, false]);
    assert.equal(timesSaid(peers, 'undone a'), 1);
    await first.run(cleanUp);
    assert.equal(timesSaid(peers, 'cleaned a'), 0);
  });

  test('a second release does nothing, even if the other users have died since the first', async (t) => {
    const [user, killed] = await (await open(t)).peers(2);
    await runAll([user, killed], take, 'a');
    assert.equal(await user.run(release), false);
    await killed.kill();
    assert.equal(await user.run(release), false, 'a second release has undone the value');
  });

  slowOnRedis('a retain during the undo waits for a new value, and one that gives up does not count', async (t) => {
    const [old, next] = await (await open(t)).peers(2);
    await old.run(take, 'old');
    const released = old.run(releaseSlowly);
    await old.heard('undoing');
    await assert.rejects(next.run(take, 'impatient', { timeout: 20 }), { code: 'ERR_ONCE_TIMEOUT' });
    const value = next.run(take, 'new');
    await next.waiting(2);
    assert.deepEqual(next.said, []);
    old.say('end undoing');
    assert.equal(await released, true);
    assert.equal(await value, 'new');
    assert.equal(await next.run(release), true);
  });

  slowOnRedis(
    'an undo that throws or is killed leaves its value to onCleanup, and so does a last user that dies',
    async (t) => {
      const [survivor, inUndo, inUse] = await (await open(t)).peers(3);
      await survivor.run(take, 'throws');
      await assert.rejects(
        survivor.run(() => globalThis.use.release(() => Promise.reject('stuck'))),
        { thrown: 'stuck' },
      );
      assert.equal(await inUndo.run(take, 'killed'), 'killed');
      inUndo.run(releaseSlowly);
      await inUndo.heard('undoing');
      await inUndo.kill();
      assert.equal(await inUse.run(take, 'stays'), 'stays');
      await inUse.kill();
      assert.equal(await survivor.run(take, 'unused'), 'stays');
      await survivor.run(cleanUp);
      assert.equal(await survivor.run(release), false);
      assert.deepEqual(survivor.said, ['made', 'cleaned stays', 'cleaned killed', 'cleaned throws']);
    },
  );

  slowOnRedis('uses in one process all count, in any order of release', async (t) => {
    const results = await (await open(t)).peer().run(async ({ retain }) => {
      let made = 0;
      const rows = [];
      for (const order of [[0, 1, 2], [2, 1, 0], [1, 0, 2], 'at once']) {
        const uses = await Promise.all([0, 1, 2].map(() => retain('k', () => ++made)));
        const undone = [];
        const end = (index) => uses[index].release((value) => undone.push(value));
        const ends = order === 'at once' ? (await Promise.all([0, 1, 2].map(end))).sort() : [];
        if (order !== 'at once') for (const index of order) ends.push(await end(index));
        rows.push({ ends, undone: [...undone] });
      }
      return rows;
    });
    assert.deepEqual(
      results,
      [1, 2, 3, 4].map((value) => ({ ends: [false, false, true], undone: [value] })),
    );
  });

  slowOnRedis(
    'the cleanup waits for an undo under way, ends every use first, and tells of what it cannot clean',
    async (t) => {
      const [cleaner, user] = await (await open(t)).peers(2);
      await user.run(take, 'a');
      user.run(releaseSlowly);
      await user.heard('undoing');
      const cleaned = cleaner.run(async ({ retain, onCleanup, cleanup, say }) => {
        const use = await retain('held', () => 1);
        onCleanup('held', async () => say(`released ${await use.release(() => say('undone twice'))}`));
        onCleanup('k', () => say('undone twice'));
        await retain('no handler', () => 1);
        await new Promise((began) => retain('cut short', () => new Promise(began)));
        await cleanup();
      });
      await cleaner.waiting();
      user.say('end undoing');
      await assert.rejects(cleaned, { message: /:\n- a value of the key "no handler" was not undone.*$/ });
      assert.deepEqual(cleaner.said, ['released false']);
      assert.match(warningsIn((await cleaner.leave()).output).join('\n'), /^.*"cut short" was cut short.*$/);
    },
  );

  slowOnRedis('misuse is an error that ends no use and leaves none behind', async (t) => {
    const results = await (await open(t)).peer().run(async ({ retain, sharedValue }) => {
      const code = (call) => call.catch((error) => error.code);
      const inside = () => retain('k', () => 0);
      await sharedValue('shared', () => 1);
      const retainShared = await code(retain('shared', () => 1));
      const retainInCreate = await code(retain('k', inside));
      const use = await retain('k', () => 1);
      return {
        retainShared,
        retainInCreate,
        shareRetained: await code(sharedValue('k', () => 1)),
        releaseWithoutUndo: await code(use.release()),
        retainInUndo: await code(use.release(inside)),
        nextUseIsLast: await (await retain('k', () => 2)).release(() => {}),
      };
    });
    const [invalid, deadlock] = ['ERR_ONCE_INVALID_ARGUMENT', 'ERR_ONCE_DEADLOCK'];
    assert.deepEqual(results, {
      retainShared: invalid,
      retainInCreate: deadlock,
      shareRetained: invalid,
      releaseWithoutUndo: invalid,
      retainInUndo: deadlock,
      nextUseIsLast: true,
    });
  });
});

test('a cycle makes as many calls after 300 cycles as after 30, with or without a user that stays', async (t) => {
  const counts = await new Lab(t).peer(faulty('calls', { env: { NODE_DEBUG: '' } })).run(async ({ retain }) => {
    const rows = [];
    for (const key of ['alone', 'anchored']) {
      if (key === 'anchored') await retain(key, () => 1);
      const calls = [];
      globalThis.atCall = () => calls[calls.length - 1]++;
      while (calls.push(0) <= 300) await (await retain(key, () => 1)).release(() => {});
      rows.push([calls[29], calls[299]]);
    }
    return rows;
  });
  for (const [early, late] of counts) assert.ok(early > 0 && late === early, `${early} and ${late}`);
});

test('no new undo begins while a caller waits, though a later waiter has given up', async (t) => {
  const lab = new Lab(t);
  const [user, slow, impatient] = await lab.peers(3);
  await user.run(take, 'old');
  const released = user.run(releaseSlowly);
  await user.heard('undoing');
  const value = slow.run(take, 'of the slow one');
  await slow.waiting();
  slow.run((_, go) => {
    require('node:fs').writeSync(1, 'blocked');
    while (!require('node:fs').existsSync(go));
  }, lab.path('go'));
  await slow.printed(/blocked/);
  await assert.rejects(impatient.run(take, 'never', { timeout: 0 }), { code: 'ERR_ONCE_TIMEOUT' });
  user.say('end undoing');
  await released;
  await user.run(take, 'new');
  assert.equal(await user.run(release), false);
  fs.writeFileSync(lab.path('go'), '');
  assert.equal(await value, 'new');
});

test('the cleanup makes as many calls after 300 uses of a value as after 30', async (t) => {
  const peer = new Lab(t).peer(faulty('calls', { env: { NODE_DEBUG: '' }, alone: true }));
  const [few, many] = await peer.run(async ({ retain, cleanup }) => {
    const reads = [];
    for (const uses of [30, 300]) {
      const first = await retain('k', () => 1);
      for (let n = 0; n < uses; n++) await (await retain('k', () => 1)).release(() => {});
      await first.release(() => {});
      reads.push(0);
      globalThis.atCall = (name) => (reads[reads.length - 1] += name === 'readFileSync');
      await cleanup();
      globalThis.atCall = undefined;
    }
    return reads;
  });
  assert.ok(few > 0 && many === few, `${few} and ${many}`);
});

const spec = (tests) => `const it = test.extend({ db: [({}, use) => use('the db'), { scope: 'worker' }] });
  let product;
  it.beforeAll(async () => {
    product = await retain('product', () => (log('made'), 'p'));
  });
  it.afterAll(({ db }) => product.release((id) => log('undone ' + id + ' in ' + db)));
  ${tests}`;

slowTest('under Playwright with no config, overlapping workers have one setup and one undo', async (t) => {
  // The first two tests stay until the retry of the third has passed.
  const project = new Project(new Lab(t), {
    'a.spec.ts': spec(`for (const n of [1, 2]) it('stays ' + n, async () => {
        log('began ' + n);
        await logged('retried');
        log('ended');
      });
      it('is flaky', async () => {
        await Promise.all([logged('began 1'), logged('began 2')]);
        expect(test.info().retry).toBe(1);
        log('retried');
      });`),
  });
  const output = await project.test(['--fully-parallel', '--workers=3', '--retries=1', '--timeout=0']);
  assert.match(output, /1 flaky.*2 passed/s);
  assert.deepEqual(warningsIn(output), []);
  const events = project.events.filter((event) => !event.startsWith('began'));
  assert.deepEqual(events, ['made', 'retried', 'ended', 'ended', 'undone p in the db']);
});

slowTest('with one worker, the next file finds it undone', async (t) => {
  const file = spec(`it('uses it', () => log('used'));`);
  const project = new Project(new Lab(t), { 'a.spec.ts': file, 'b.spec.ts': file });
  await project.test(['--workers=1']);
  assert.deepEqual(project.events, Array(2).fill(['made', 'used', 'undone p in the db']).flat());
});

slowTest('a worker that retains more often than it releases says so and fails the run, with no config', async (t) => {
  const project = new Project(new Lab(t), {
    'a.spec.ts': spec(`for (const n of [1, 2]) it('uses it ' + n, () => {});`).replace('beforeAll', 'beforeEach'),
  });
  assert.match(
    warningsIn(await project.test([], { code: 1 })).join('\n'),
    /^.* retained the key "product" more often than it released.*\n.* left behind for these keys: "product"\..*$/,
  );
  assert.deepEqual(project.events, ['made']);
});
