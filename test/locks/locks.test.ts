import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { faulty, Lab, onBothStores, runAll, textIn } from '../support/lab.js';

const holdLock = ({ withLock, hold }) => withLock('k', hold('in'));
const holdItem = ({ withLease, hold }, items) => withLease('k', items, (item) => hold('in', item)());

/** Each peer calls `fn` once the one before it holds or waits. */
async function lineUp(peers, fn, ...args) {
  const calls = [];
  for (const peer of peers) {
    calls.push(peer.run(fn, ...args));
    await peer.until(() => peer.said.includes('in') || /waiting for/.test(peer.output), 'lining up');
  }
  return calls;
}

onBothStores('withLock', (open, slowOnRedis) => {
  test('nobody gets in while another holds the lock', async (t) => {
    const [holder, other] = await (await open(t)).peers(2);
    await lineUp([holder], holdLock);
    const tried = other.run(({ withLock }) => withLock('k', () => 'got in', { timeout: 0 }).catch(({ code }) => code));
    assert.equal(await tried, 'ERR_ONCE_TIMEOUT', 'a second caller got into the lock');
  });

  slowOnRedis('12 processes with 2 callers each lose none of 600 increments', async (t) => {
    const lab = await open(t);
    fs.writeFileSync(lab.path('counter'), '0');
    const count = ({ withLock }, file) => {
      const { readFileSync, writeFileSync } = require('node:fs');
      const increment = async () => {
        const before = Number(readFileSync(file, 'utf8'));
        await new Promise((resolve) => setTimeout(resolve, 1));
        writeFileSync(file, String(before + 1));
      };
      const caller = async () => {
        for (let turn = 0; turn < 25; turn++) await withLock('k', increment);
      };
      return Promise.all([caller(), caller()]);
    };
    await runAll(await lab.peers(12), count, lab.path('counter'));
    assert.equal(fs.readFileSync(lab.path('counter'), 'utf8'), '600');
  });

  slowOnRedis('turns go by arrival, across processes and within one', async (t) => {
    const peers = await (await open(t)).peers(5);
    const calls = await lineUp(peers, holdLock);
    for (const [index, peer] of peers.entries()) {
      await peer.heard('in');
      assert.equal(peers.filter(({ said }) => said.includes('in')).length, index + 1);
      peer.say('end in');
    }
    await Promise.all(calls);
    const order = await peers[0].run(async ({ withLock }) => {
      const turns = [];
      await Promise.all(Array.from({ length: 300 }, (_, index) => withLock('k', () => turns.push(index))));
      return turns;
    });
    assert.deepEqual(order, [...Array(300).keys()]);
  });

  slowOnRedis('a waiter that times out, aborts or is killed lets nobody in early and holds nobody up', async (t) => {
    const [holder, killed, aborting, last] = await (await open(t)).peers(4);
    await lineUp([holder, killed], holdLock);
    const [aborted] = await lineUp([aborting], ({ withLock, hear, say }) => {
      const controller = new AbortController();
      hear('abort').then(() => controller.abort('enough'));
      return withLock('k', () => say('in'), { signal: controller.signal });
    });
    const timedOut = aborting.run(({ withLock, say }) => withLock('k', () => say('in'), { timeout: 50 }));
    await assert.rejects(timedOut, { code: 'ERR_ONCE_TIMEOUT', message: new RegExp(`held by pid ${holder.pid}\\.`) });
    await lineUp([last], holdLock);
    aborting.say('abort');
    await assert.rejects(aborted, { thrown: 'enough' });
    await last.waiting(2);
    await killed.kill();
    await last.waiting(3);
    assert.deepEqual(last.said, []);
    assert.deepEqual(aborting.said, []);
    holder.say('end in');
    await last.heard('in');
  });

  test('a killed holder frees the lock', async (t) => {
    const [holder, next] = await (await open(t)).peers(2);
    await lineUp([holder], holdLock);
    const [turn] = await lineUp([next], ({ withLock }) => withLock('k', () => 'mine'));
    await holder.kill();
    assert.equal(await turn, 'mine');
  });

  slowOnRedis('a lock inside itself is an error, and an action that throws lets go', async (t) => {
    const peer = (await open(t)).peer();
    const nested = peer.run(({ withLock }) => withLock('a', () => withLock('b', () => withLock('a', () => {}))));
    await assert.rejects(nested, { code: 'ERR_ONCE_DEADLOCK', message: /the lock "a"/ });
    assert.equal(await peer.run(({ withLock }) => withLock('b', () => withLock('a', () => 1, { timeout: 0 }))), 1);
  });
});

onBothStores('withLease', (open, slowOnRedis) => {
  slowOnRedis('8 processes over 3 accounts use all 3, and never one twice at a time', async (t) => {
    const lab = await open(t);
    const borrow = async ({ withLease }, folder) => {
      const { mkdirSync, rmdirSync } = require('node:fs');
      const use = async (account) => {
        mkdirSync(`${folder}/${account}`); // Throws if another has it.
        await new Promise((resolve) => setTimeout(resolve, 5));
        rmdirSync(`${folder}/${account}`);
        return account;
      };
      const used = [];
      for (let turn = 0; turn < 25; turn++) used.push(await withLease('k', ['ann', 'bob', 'cy'], use));
      return used;
    };
    const used = (await runAll(await lab.peers(8), borrow, lab.folder)).flat();
    assert.equal(used.length, 200);
    assert.deepEqual([...new Set(used)].sort(), ['ann', 'bob', 'cy']);
  });

  slowOnRedis('waiters get, in order, whichever item is free first, that of a killed holder too', async (t) => {
    const peers = await (await open(t)).peers(6);
    const items = ['a', 'b', 'c'];
    const calls = await lineUp(peers, holdItem, items);
    const impatient = peers[0].run(({ withLease }, list) => withLease('k', list, () => {}, { timeout: 0 }), items);
    const message = new RegExp(`held by pid ${peers[0].pid} and pid ${peers[1].pid} and pid ${peers[2].pid}\\.`);
    await assert.rejects(impatient, { code: 'ERR_ONCE_TIMEOUT', message });
    peers[2].say('end in');
    await peers[3].heard('in');
    await peers[1].kill();
    await peers[4].heard('in');
    assert.deepEqual(peers[5].said, []);
    peers[0].say('end in');
    for (const peer of peers.slice(3).reverse()) {
      await peer.heard('in');
      peer.say('end in');
    }
    assert.deepEqual(await Promise.all(calls.slice(3)), ['c', 'b', 'a']);
  });

  test('one who returns an item and asks again goes behind those who wait', async (t) => {
    const [greedy, waiter] = await (await open(t)).peers(2);
    await lineUp([greedy], async ({ withLease, hold, say }) => {
      await withLease('k', [1], hold('in'));
      await withLease('k', [1], () => say('again'));
    });
    await lineUp([waiter], holdItem, [1]);
    greedy.say('end in');
    await Promise.all([waiter.heard('in'), greedy.waiting()]);
    assert.deepEqual(greedy.said, ['in']);
    waiter.say('end in');
    await greedy.heard('again');
  });

  slowOnRedis('the head of the queue can give up', async (t) => {
    const [holder, other] = await (await open(t)).peers(2);
    await lineUp([holder], holdItem, [1]);
    const borrow = ({ withLease }, timeout) => withLease('k', [1], (item) => item, { timeout });
    await assert.rejects(other.run(borrow, 20), { code: 'ERR_ONCE_TIMEOUT' });
    holder.say('end in');
    assert.equal(await other.run(borrow), 1);
  });

  slowOnRedis('nobody waits while items are spare, even behind a process that is blocked', async (t) => {
    const [blocked, other] = await (await open(t)).peers(2);
    blocked.run(({ withLease }) => {
      const block = () => {
        require('node:fs').writeSync(1, 'blocked');
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      };
      return Promise.all([1, 2].map(() => withLease('k', [0, 1, 2, 3, 4], block)));
    });
    await blocked.printed(/blocked/);
    const items = await other.run(({ withLease }) => {
      const use = (item) => new Promise((resolve) => setTimeout(resolve, 50, item));
      return Promise.all([1, 2, 3].map(() => withLease('k', [0, 1, 2, 3, 4], use, { timeout: 0 })));
    });
    assert.equal(items.length, 3);
    assert.ok(!items.includes(0), `the blocked process has item 0, and the other got ${items}`);
    await blocked.kill();
  });

  test('leases nest, given enough items', async (t) => {
    const peer = (await open(t)).peer();
    const nest = ({ withLease }, items) =>
      withLease(`k${items}`, items, (one) => withLease(`k${items}`, items, (two) => [one, two]));
    await assert.rejects(peer.run(nest, ['a']), { code: 'ERR_ONCE_DEADLOCK', message: /the pool "ka"/ });
    assert.deepEqual(await peer.run(nest, ['a', 'b']), ['a', 'b']);
  });
});

test('a list that the caller changes after the call lends what it held at the call', async (t) => {
  const item = await new Lab(t).peer().run(({ withLease }) => {
    const items = ['ann'];
    const lent = withLease('k', items, (one) => one);
    items[0] = 'bob';
    return lent;
  });
  assert.equal(item, 'ann');
});

test('the head of the queue gets an item that it lost and that is free again, while another stays lent', async (t) => {
  const lab = new Lab(t);
  const [holder, head] = await lab.peers(2, faulty('calls'));
  await lineUp([holder], holdItem, ['a', 'b']);
  const item = head.run(({ withLease }) => {
    const { cpSync, renameSync } = require('node:fs');
    let losses = 0;
    // Twice, just before our claim on "b", a rival borrows and returns it: at our first try, and then in the queue.
    globalThis.atCall = (name, draft, folder) => {
      if (name !== 'renameSync' || !/pool-\w+-1\.\d+$/.test(folder) || losses++ >= 2) return;
      cpSync(draft, folder, { recursive: true });
      renameSync(`${folder}/owner.json`, `${folder}/result.json`);
    };
    return withLease('k', ['a', 'b'], (lent) => [lent, losses], { timeout: 0 });
  });
  assert.deepEqual(await item, ['b', 3]);
});

test('a caller whose call fails after it has claimed an item gives that item back', async (t) => {
  const [holder, failing] = await new Lab(t).peers(2, faulty('calls'));
  await lineUp([holder], holdItem, [1]);
  const [failed] = await lineUp([failing], ({ withLease }) => {
    // The disk fails once, as the caller leaves the queue with its item.
    globalThis.atCall = (name, _from, to) => {
      if (name !== 'renameSync' || !to.endsWith('result.json')) return;
      globalThis.atCall = undefined;
      throw Object.assign(new Error('no space'), { code: 'ENOSPC' });
    };
    return withLease('k', [1], () => {});
  });
  holder.say('end in');
  await assert.rejects(failed, { code: 'ERR_ONCE_STORE' });
  const borrow = ({ withLease }) => withLease('k', [1], () => 'free', { timeout: 0 }).catch(({ message }) => message);
  assert.equal(await holder.run(borrow), 'free', 'the item stays lent to a call that has failed');
});

test('no item reaches the disk or the log', async (t) => {
  const lab = new Lab(t);
  const peers = await lab.peers(2);
  await lineUp(peers, holdItem, [{ password: 'hunter2' }]);
  assert.match(textIn(lab.path('tmp')), new RegExp(`"pid":${peers[0].pid}`));
  assert.doesNotMatch(textIn(lab.path('tmp')) + peers[0].output + peers[1].output, /hunter2/);
});

test('a try that gives up makes as many calls the 400th time as the 40th', async (t) => {
  const [holder, other] = await new Lab(t).peers(2, faulty('calls', { env: { NODE_DEBUG: '' } }));
  holder.run(({ withLock, withLease, hold }) => withLock('k', () => withLease('k', [1], hold('in'))));
  await holder.heard('in');
  const counts = await other.run(async ({ withLock, withLease }) => {
    const rows = [];
    for (const ask of [(...rest) => withLock('k', ...rest), (...rest) => withLease('k', [1], ...rest)]) {
      const calls = [];
      globalThis.atCall = () => calls[calls.length - 1]++;
      while (calls.push(0) <= 400) await ask(() => process.exit(1), { timeout: 0 }).catch(() => {});
      rows.push([calls[39], calls[399]]);
    }
    return rows;
  });
  for (const [early, late] of counts) assert.ok(early > 0 && late === early, `${early} and ${late}`);
});

test('turns within a process follow each other with no timer, even where watching fails', async (t) => {
  const peer = new Lab(t).peer(faulty('watch-throws'));
  const turnsBeforeTimer = await peer.run(async ({ withLock, withLease }) => {
    const rows = [];
    for (const ask of [(action) => withLock('k', action), (action) => withLease('k', [1], action)]) {
      let turns = 0;
      const all = [ask(() => new Promise(setImmediate).then(() => setImmediate(() => rows.push(turns))))];
      while (all.length <= 20) all.push(ask(() => turns++));
      await Promise.all(all).then(() => new Promise(setImmediate));
    }
    return rows;
  });
  assert.deepEqual(turnsBeforeTimer, [20, 20]);
});

onBothStores('the list of a pool', (open, slowOnRedis) => {
  slowOnRedis('must have one length in a run, even if two calls come at once', async (t) => {
    const [whole, filtered] = await (await open(t)).peers(2);
    const borrow = ({ withLease }, items) => withLease('accounts', items, String).catch((error) => error.message);
    const ends = await Promise.all([whole.run(borrow, ['ann', 'bob']), filtered.run(borrow, ['bob'])]);
    const refused = ends.filter((end) => /^This run has used the pool "accounts" with \d items.*same list/.test(end));
    assert.equal(refused.length, 1, String(ends));
    await whole.run(({ cleanup }) => cleanup());
    assert.equal(await filtered.run(borrow, ['cy', 'di', 'ed']), 'cy');
    assert.equal(await whole.run(borrow, ['cy', 'di', 'ed']), 'cy');
  });
});
