import assert from 'node:assert/strict';
import net from 'node:net';
import { describe, test } from 'node:test';
import { Lab, runAll, timesSaid } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { command, freePort, listen, startRedis } from '../support/redis-server.js';
import { slowTest } from '../support/slow.js';

const holdKey = ({ sharedValue, hold }) => sharedValue('k', hold('in', 'first'));
const holdLock = ({ withLock, hold }) => withLock('k', hold('in'));
const holdItem = ({ withLease, hold }) => withLease('k', [1], hold('in'));
const askKey = ({ sharedValue, say }) => sharedValue('k', () => say('made').then(() => process.pid));

/** A peer whose connections we can cut. With `quietly`, only the server notices. */
async function peerOnCable(t, lab) {
  const upstreams = [];
  const { port, cut } = await listen(t, (socket) => {
    const upstream = net.connect(lab.redis.port, '127.0.0.1').on('error', () => {});
    upstreams.push(upstream);
    socket.pipe(upstream).pipe(socket, { end: false });
  });
  const peer = lab.peer({ env: { WORKER_ONCE_REDIS_URL: `redis://127.0.0.1:${port}` } });
  const cutAll = async (quietly) => {
    if (quietly) await command(lab, 'CLIENT', 'KILL', 'ID', await oldestSubscriber(lab));
    else for (const socket of [...cut(), ...upstreams]) socket.destroy();
  };
  return Object.assign(peer, { cut: cutAll });
}

async function oldestSubscriber(lab) {
  const list = await command(lab, 'CLIENT', 'LIST', 'TYPE', 'pubsub');
  return String(Math.min(...list.match(/(?<=^id=)\d+/gm)));
}

/** The call fails clearly, nothing falls back to files, and the process exits by itself. */
async function refused(lab, peer, call, message, code = 'ERR_ONCE_STORE') {
  const error = await call.then(assert.fail, (caught) => caught);
  assert.equal(error.code, code);
  assert.match(error.message, message);
  const end = await peer.leave();
  assert.doesNotMatch(JSON.stringify([error, end]), /hunter/);
  assert.equal(end.code, 0, end.output);
  assert.equal(timesSaid([peer], 'made'), 0);
  assert.deepEqual(lab.leftovers(), []);
}

function refusesUrl(t, url, ...expected) {
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run', WORKER_ONCE_REDIS_URL: url });
  const peer = lab.peer();
  return refused(lab, peer, peer.run(askKey), ...expected);
}

test('a closed port', async (t) => {
  await refusesUrl(t, `redis://:hunter2@127.0.0.1:${await freePort()}`, /"k": Redis at 127.*ECONNREFUSED/);
});

slowTest('a server that accepts and never answers', async (t) => {
  const { port } = await listen(t, () => {});
  for (const password of ['', ':hunter2@']) await refusesUrl(t, `redis://${password}127.0.0.1:${port}`, /no answer/);
});

test('a URL that is not one', async (t) => {
  for (const url of [
    'hunter2',
    'http://:hunter2@127.0.0.1',
    'redis://:hunter/2@127.0.0.1',
    'redis://:hunter%@127.0.0.1',
    'redis://:a@127.0.0.1/hunter@127.0.0.1',
    'redis://127.0.0.1:1#hunter@127.0.0.1',
  ]) {
    await refusesUrl(t, url, /must look like redis:/, 'ERR_ONCE_INVALID_ARGUMENT');
  }
});

test('a URL without a run id', async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_REDIS_URL: 'redis://:hunter2@127.0.0.1:1' });
  const peer = lab.peer();
  await refused(lab, peer, peer.run(askKey), /needs WORKER_ONCE_RUN_ID/, 'ERR_ONCE_INVALID_ARGUMENT');
});

describe('with a server', needs('redis-server'), () => {
  test('a wrong password, and a right one', async (t) => {
    const lab = await new Lab(t).useRedis({ flags: ['--requirepass', 'hunter/1'] });
    const url = (password) => `redis://:${password}@127.0.0.1:${lab.redis.port}/2`;
    await refusesUrl(t, url('hunter2'), /WRONGPASS/);
    await refusesUrl(t, lab.redis.url, /NOAUTH/);
    const peer = lab.peer({ env: { WORKER_ONCE_REDIS_URL: url('hunter%2F1') } });
    assert.equal(await peer.run(askKey), peer.pid);
  });

  test('an error that quotes the command does not show the password', async (t) => {
    const { redis } = await new Lab(t).useRedis({ flags: ['--rename-command', 'AUTH', ''] });
    await refusesUrl(t, `redis://:hunter%2F2@127.0.0.1:${redis.port}`, /unknown command/);
  });

  test('a restart in the middle of a wait', async (t) => {
    const lab = await new Lab(t).useRedis();
    const [maker, waiter] = await lab.peers(2);
    const making = maker.run(holdKey);
    await maker.heard('in');
    const waiting = waiter.run(askKey);
    await waiter.waiting();
    await lab.redis.kill();
    lab.adopt(await startRedis({ port: lab.redis.port }));
    await refused(lab, waiter, waiting, /"k": Redis at .* failed/);
    maker.say('end in');
    await refused(lab, maker, making, /"k": Redis at .* failed/);
  });

  test('a killed maker is replaced within 2 s', async (t) => {
    const [maker, waiter] = await (await new Lab(t).useRedis()).peers(2);
    maker.run(holdKey);
    await Promise.all([maker.heard('in'), waiter.run(({ once }) => once('connected'))]);
    await maker.kill();
    assert.equal(await waiter.run(({ sharedValue }) => sharedValue('k', () => 'heir', { timeout: 2000 })), 'heir');
  });

  for (const quietly of [false, true]) {
    test(`a maker that is cut off ${quietly ? 'unawares ' : ''}has its result refused, and all agree`, async (t) => {
      const lab = await new Lab(t).useRedis();
      const maker = await peerOnCable(t, lab);
      const making = maker.run(holdKey);
      await maker.heard('in');
      const others = await lab.peers(3);
      const values = runAll(others, askKey);
      await Promise.all(others.map((peer) => peer.waiting()));
      await maker.cut(quietly);
      const agreed = await values;
      maker.say('end in');
      await assert.rejects(making, { code: 'ERR_ONCE_STORE' });
      assert.deepEqual([...agreed, await maker.run(askKey)], Array(4).fill(agreed[0]));
      assert.equal(timesSaid([maker, ...others], 'made'), 1);
    });
  }

  for (const [verb, take] of Object.entries({ withLock: holdLock, withLease: holdItem })) {
    test(`${verb}: a holder that is cut off rejects, and a waiter that is cut off never enters`, async (t) => {
      const lab = await new Lab(t).useRedis();
      const [holder, waiter, last] = [await peerOnCable(t, lab), await peerOnCable(t, lab), lab.peer()];
      const calls = [holder.run(take)];
      await holder.heard('in');
      for (const peer of [waiter, last]) {
        calls.push(peer.run(take));
        await peer.waiting();
      }
      await waiter.cut();
      await assert.rejects(calls[1], { code: 'ERR_ONCE_STORE' });
      assert.deepEqual(waiter.said, []);
      assert.deepEqual(last.said, []);
      await holder.cut();
      await last.heard('in');
      holder.say('end in');
      await assert.rejects(calls[0], { code: 'ERR_ONCE_STORE' });
    });
  }

  test('a command whose answer was lost twice is sent again, and takes effect once', async (t) => {
    const lab = await new Lab(t).useRedis();
    const seen = new Map();
    const { port } = await listen(t, (socket) => {
      const upstream = net.connect(lab.redis.port, '127.0.0.1').on('error', () => {});
      let lose = false;
      socket.on('data', (data) => {
        // The steps that begin and end an attempt carry its token.
        lose = data.includes('"token":') && seen.get(String(data)) !== 2;
        if (lose) seen.set(String(data), (seen.get(String(data)) ?? 0) + 1);
        upstream.write(data);
      });
      upstream.on('data', (data) => (lose ? socket.destroy() : socket.write(data)));
    });
    const peer = lab.peer({ env: { WORKER_ONCE_REDIS_URL: `redis://127.0.0.1:${port}` } });
    const results = await peer.run(async ({ once, sharedValue, withLock }) => ({
      once: await once('a'),
      sharedValue: await sharedValue('b', () => 1, { timeout: 0 }),
      withLock: await withLock('c', () => 2, { timeout: 0 }),
    }));
    assert.deepEqual(results, { once: true, sharedValue: 1, withLock: 2 });
    assert.equal(seen.size, 5);
  });

  test('a result that a full server refuses leaves nobody waiting', async (t) => {
    const lab = await new Lab(t).useRedis();
    const maker = lab.peer();
    const making = maker.run(holdKey);
    await maker.heard('in');
    await command(lab, 'CONFIG', 'SET', 'maxmemory', '1');
    maker.say('end in');
    await assert.rejects(making, { code: 'ERR_ONCE_STORE', message: /OOM/ });
    await command(lab, 'CONFIG', 'SET', 'maxmemory', '0');
    const heir = lab.peer();
    assert.equal(await heir.run(askKey), heir.pid);
  });

  test('a result wakes its waiters by pub/sub, values last 24 hours after their last use, and the roster 31 days', async (t) => {
    const lab = await new Lab(t).useRedis();
    const [maker, waiter] = await lab.peers(2);
    await maker.run(({ cleanup }) => cleanup());
    maker.run(holdKey);
    await maker.heard('in');
    const value = waiter.run(askKey);
    await waiter.waiting();
    maker.say('end in');
    assert.equal(await value, 'first');
    assert.match(await command(lab, 'INFO', 'commandstats'), /cmdstat_publish:calls=1,/);

    const keys = (await command(lab, 'KEYS', '*')).sort();
    for (const key of keys) assert.equal(await command(lab, 'EXPIRE', key, '600'), 1);
    await waiter.run(askKey);
    const hours = await Promise.all(keys.map(async (key) => Math.round((await command(lab, 'TTL', key)) / 3600)));
    assert.deepEqual(hours, [31 * 24, 24]);
    assert.notEqual(await lab.peer({ env: { WORKER_ONCE_RUN_ID: 'another' } }).run(askKey), 'first');
  });
});

test('records go to Redis as ASCII, which no client damages', needs('redis-server'), async (t) => {
  const lab = await new Lab(t).useRedis();
  const text = '日本語 😀'.repeat(20_000);
  const share = ({ sharedValue }, value) => sharedValue('日本語', () => value);
  await lab.peer().run(share, text);
  assert.ok((await lab.peer().run(share, 'made again')) === text);
  const [hash] = await command(lab, 'KEYS', '*:run');
  assert.match(JSON.stringify(await command(lab, 'HGETALL', hash)), /^[ -~]{300000,}$/);
});
