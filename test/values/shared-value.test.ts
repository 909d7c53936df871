import assert from 'node:assert/strict';
import { test } from 'node:test';
import { onBothStores, runAll, timesSaid } from '../support/lab.js';

const holdKey = ({ sharedValue, hold }) => sharedValue('k', hold('making', 'first'));
const askKey = ({ sharedValue, say }, options) => sharedValue('k', () => say('made').then(() => process.pid), options);

async function withMaker(lab, waiters) {
  const [maker, ...others] = await lab.peers(waiters + 1);
  const making = maker.run(holdKey);
  await maker.heard('making');
  return { maker, making, others };
}

onBothStores('once and sharedValue', (open, slowOnRedis) => {
  test('racing processes have one winner for each key, in all three forms', async (t) => {
    const peers = await (await open(t)).peers(6);
    const results = await runAll(peers, async ({ once, sharedValue }) => {
      const rows = [];
      for (let key = 0; key < 100; key++) {
        let ran = false;
        const action = () => {
          ran = true;
          return Symbol('is ignored');
        };
        const row = { bare: await once(`bare ${key}`), action: await once(`action ${key}`, action) };
        rows.push({ ...row, ran, value: await sharedValue(`value ${key}`, () => process.pid) });
      }
      return rows;
    });
    for (let key = 0; key < 100; key++) {
      const rows = results.map((result) => result[key]);
      assert.equal(rows.filter((row) => row.bare).length, 1);
      assert.equal(rows.filter((row) => row.action).length, 1);
      assert.ok(rows.every((row) => row.ran === row.action));
      assert.equal(new Set(rows.map((row) => row.value)).size, 1);
    }
  });

  slowOnRedis('16 waiters and a killed maker: one heir, one value', async (t) => {
    const { maker, others } = await withMaker(await open(t), 16);
    const values = runAll(others, askKey);
    await Promise.all(others.map((peer) => peer.waiting()));
    await maker.kill();
    const [value, ...rest] = new Set(await values);
    assert.deepEqual(rest, []);
    assert.equal(timesSaid(others, 'made'), 1);
    const heir = others.find((peer) => peer.said.includes('made'));
    assert.equal(value, heir.pid);
    await heir.printed(new RegExp(`took over the key "k" from pid ${maker.pid}`));
  });

  test('a maker that throws reaches its waiters, and a later call tries again', async (t) => {
    const [maker, waiter] = await (await open(t)).peers(2);
    const sameError = maker.run(async ({ sharedValue, hold }) => {
      const error = new RangeError('the shop is closed');
      const create = () => hold('making')().then(() => Promise.reject(error));
      return (await sharedValue('k', create).catch((caught) => caught)) === error;
    });
    await maker.heard('making');
    const waiting = waiter.run(askKey).catch((error) => error);
    await waiter.waiting();
    maker.say('end making');
    assert.equal(await sameError, true);
    const { name, code, message, cause } = await waiting;
    assert.equal(name, 'OnceError');
    assert.equal(code, 'ERR_ONCE_FAILED');
    assert.equal(cause.message, 'the shop is closed');
    assert.match(message, /"k".*the shop is closed/);
    assert.match(cause.stack, /^RangeError: the shop is closed\n +at /);
    assert.equal(await waiter.run(askKey), waiter.pid);
  });

  slowOnRedis('whatever is thrown ends the attempt', async (t) => {
    const results = await (await open(t)).peer().run(async ({ once }) => {
      const rows = [];
      for (const thrown of [undefined, null, 'text', Symbol('s'), Object.create(null), { message: 1n }]) {
        const call = () => once(`k${rows.length}`, () => Promise.reject(thrown));
        const [first, second] = await Promise.allSettled([call(), call()]);
        rows.push({ status: first.status, sameReason: first.reason === thrown, waiterCode: second.reason.code });
      }
      return rows;
    });
    assert.deepEqual(results, Array(6).fill({ status: 'rejected', sameReason: true, waiterCode: 'ERR_ONCE_FAILED' }));
  });

  slowOnRedis('2,000 calls at once make one value, and each gets its own copy', async (t) => {
    const peer = (await open(t)).peer({ env: { NODE_DEBUG: '' } });
    const result = await peer.run(async ({ sharedValue }) => {
      let made = 0;
      const { signal } = new AbortController();
      const create = () => new Promise((resolve) => setTimeout(resolve, 50, { list: [++made] }));
      const values = await Promise.all(Array.from({ length: 2000 }, () => sharedValue('k', create, { signal })));
      return {
        made,
        copies: new Set(values.map(({ list }) => list)).size,
        all: [...new Set(values.map(JSON.stringify))],
      };
    });
    assert.deepEqual(result, { made: 1, copies: 2000, all: ['{"list":[1]}'] });
    assert.equal((await peer.leave()).output, '');
  });

  slowOnRedis('the bare form stays spent when its winner dies', async (t) => {
    const [winner, other] = await (await open(t)).peers(2);
    assert.equal(await winner.run(({ once }) => once('k')), true);
    assert.equal(await other.run(({ once }) => once('k')), false);
    await winner.kill();
    assert.equal(await other.run(({ once }) => once('k')), false);
  });

  slowOnRedis('a key has one form, while locks and pools have keys of their own', async (t) => {
    const codes = await (await open(t)).peer().run(async ({ once, sharedValue, withLock, withLease }) => {
      const forms = [(key) => once(key), (key) => once(key, () => {}), (key) => sharedValue(key, () => 1)];
      const rows = [];
      for (const first of forms) {
        const key = `k${rows.length}`;
        await withLock(key, () => withLease(key, [1], () => first(key)));
        const ends = await Promise.allSettled(forms.map((second) => second(key)));
        rows.push(ends.map((end) => end.reason?.code ?? 'ok'));
      }
      return rows;
    });
    const no = 'ERR_ONCE_INVALID_ARGUMENT';
    assert.deepEqual(codes, [
      ['ok', no, no],
      [no, 'ok', no],
      [no, no, 'ok'],
    ]);
  });

  slowOnRedis('timeout and signal end the waiting alone', async (t) => {
    const { maker, making, others } = await withMaker(await open(t), 1);
    const [waiter] = others;
    const patient = waiter.run(askKey, { timeout: 2 ** 40 });
    for (const timeout of [0, 30]) {
      const message = new RegExp(`${timeout} ms for the key "k", held by pid ${maker.pid}`);
      await assert.rejects(waiter.run(askKey, { timeout }), { code: 'ERR_ONCE_TIMEOUT', message });
    }
    const aborted = waiter.run(({ sharedValue, hear }) => {
      const controller = new AbortController();
      hear('abort').then(() => controller.abort('enough'));
      return sharedValue('k', () => 0, { signal: controller.signal });
    });
    await waiter.waiting(4);
    waiter.say('abort');
    await assert.rejects(aborted, { thrown: 'enough' });
    maker.say('end making');
    assert.deepEqual([await making, await patient], ['first', 'first']);

    const own = await waiter.run(async ({ sharedValue }) => {
      const controller = new AbortController();
      const create = () => new Promise((resolve) => setTimeout(resolve, 30, controller.abort('late') ?? 'whole'));
      const options = { timeout: 1, signal: controller.signal };
      return {
        abortedWhileMaking: await sharedValue('own', create, options),
        abortedBefore: await sharedValue('new', () => 1, options).catch(String),
      };
    });
    assert.deepEqual(own, { abortedWhileMaking: 'whole', abortedBefore: 'late' });
  });

  slowOnRedis('a key inside its own function is a deadlock, but not once that has returned', async (t) => {
    const peer = (await open(t)).peer();
    const nested = peer.run(({ sharedValue, once }) =>
      sharedValue('a', () => once('b', () => sharedValue('a', () => 1))),
    );
    await assert.rejects(nested, { code: 'ERR_ONCE_DEADLOCK', message: /"a"/ });
    const later = await peer.run(async ({ sharedValue, once }) => {
      let finish;
      let inner;
      const finished = new Promise((resolve) => {
        finish = resolve;
      });
      await once('outer', async () => {
        await sharedValue('c', () => {
          inner = finished.then(() => sharedValue('c', () => 2));
          return 1;
        });
        finish();
        await inner;
      });
      return inner;
    });
    assert.equal(later, 1);
  });

  slowOnRedis('10 processes that notice an expired token together cause one refresh', async (t) => {
    const peers = await (await open(t)).peers(10);
    await peers[0].run(({ sharedValue }) => sharedValue('token', () => 'old'));
    const tokens = runAll(peers, ({ sharedValue, say, hold }) =>
      sharedValue('token', () => say('made').then(() => 'new'), { valid: hold('judging', false) }),
    );
    await Promise.all(peers.map((peer) => peer.heard('judging')));
    for (const peer of peers) peer.say('end judging');
    assert.deepEqual(await tokens, Array(10).fill('new'));
    assert.equal(timesSaid(peers, 'made'), 1);
    assert.equal(timesSaid(peers, 'judging'), 10);
  });

  slowOnRedis('a value that was made or waited for is not judged, and stays if `valid` throws', async (t) => {
    const result = await (await open(t)).peer().run(async ({ sharedValue }) => {
      let made = 0;
      const create = () => new Promise((resolve) => setTimeout(resolve, 20, ++made));
      const options = { valid: () => Promise.reject('cannot tell') };
      const pair = await Promise.all([sharedValue('k', create, options), sharedValue('k', create, options)]);
      return {
        pair,
        judged: await sharedValue('k', create, options).catch(String),
        afterwards: await sharedValue('k', create),
      };
    });
    assert.deepEqual(result, { pair: [1, 1], judged: 'cannot tell', afterwards: 1 });
  });

  slowOnRedis('`ttl` is a greatest age', async (t) => {
    const result = await (await open(t)).peer().run(async ({ sharedValue }) => {
      let made = 0;
      const get = (ttl) => sharedValue('k', () => ++made, { ttl });
      const young = [await get(1e9), await get(1e9)];
      await new Promise((resolve) => setTimeout(resolve, 20));
      return [...young, await get(10), await get(1e9)];
    });
    assert.deepEqual(result, [1, 1, 2, 2]);
  });

  slowOnRedis('a value near the size limit comes back whole', async (t) => {
    const [maker, reader] = await (await open(t)).peers(2);
    const get = async ({ sharedValue }, letter) =>
      (await sharedValue('k', () => letter.repeat(2 ** 26 - 2))) === 'a'.repeat(2 ** 26 - 2);
    assert.deepEqual([await maker.run(get, 'a'), await reader.run(get, 'b')], [true, true]);
  });

  test('a process that is done exits by itself, and its log has no value', async (t) => {
    const { maker, others } = await withMaker(await open(t), 1);
    const value = others[0].run(askKey, { timeout: 1e9 });
    await others[0].waiting();
    maker.say('end making');
    assert.equal(await value, 'first');
    await maker.run(({ cleanup }) => cleanup());
    const ends = [await maker.leave(), await others[0].leave()];
    assert.deepEqual([ends[0].code, ends[1].code], [0, 0]);
    assert.match(ends[0].output, /claimed the key "k".*cleaning up/s);
    assert.doesNotMatch(ends[0].output + ends[1].output, /first/);
  });
});
