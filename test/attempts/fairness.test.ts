// A caller that is far from Redis, beside one that does a whole turn before each of its commands.
import assert from 'node:assert/strict';
import net from 'node:net';
import { describe, test } from 'node:test';
import { faulty, Lab } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { command, listen } from '../support/redis-server.js';

/** Past this, the rival stops, so that a starving caller fails the test and does not hang it. */
const MOST_TURNS = 100;

/** A peer whose every script reaches Redis only after `rivalTurn`. Its `steps` counts them. */
async function farPeer(t, lab, rivalTurn) {
  let queue = Promise.resolve();
  const { port } = await listen(t, (socket) => {
    const upstream = net.connect(lab.redis.port, '127.0.0.1').on('error', () => {});
    upstream.pipe(socket);
    socket.on('data', (data) => {
      const turn = () => data.includes('EVAL') && ++peer.steps < MOST_TURNS && rivalTurn(String(data));
      queue = queue.then(turn).finally(() => upstream.write(data));
    });
  });
  const peer = Object.assign(lab.peer({ env: { WORKER_ONCE_REDIS_URL: `redis://127.0.0.1:${port}` } }), { steps: 0 });
  return peer;
}

const cycle = async ({ retain }) => void (await (await retain('k', () => 1)).release(() => {}));

/** Ends its last undo, and stops inside the next one if the library lets that begin. */
async function stayInUndo({ retain }) {
  await globalThis.endUndo?.();
  const use = await retain('k', () => 1);
  await new Promise((stopped) => {
    const released = use.release(
      () =>
        new Promise((end) => {
          globalThis.endUndo = () => end() ?? released;
          stopped();
        }),
    );
    released.then(stopped);
  });
}

describe('a far caller', needs('redis-server'), () => {
  for (const [title, turn] of [
    ['retains and releases', cycle],
    ['is in an undo whenever it can be', stayInUndo],
  ]) {
    test(`gets a retained value in a few steps, while a near one ${title}`, async (t) => {
      const lab = await new Lab(t).useRedis();
      const near = lab.peer();
      const far = await farPeer(t, lab, () => near.run(turn));
      const value = await far.run(async ({ retain }) => (await retain('k', () => 1)).value);
      assert.equal(value, 1);
      assert.ok(far.steps <= 15, `${far.steps} steps`);
    });
  }

  test('gets an item in a few steps, while a near one borrows and returns one', async (t) => {
    const lab = await new Lab(t).useRedis();
    const borrow = ({ withLease }) => withLease('k', ['a', 'b', 'c'], (item) => item);
    const near = lab.peer();
    const far = await farPeer(t, lab, () => near.run(borrow));
    assert.equal(await far.run(borrow), 'b');
    assert.ok(far.steps <= 15, `${far.steps} steps`);
  });

  for (const [option, error] of [
    ['timeout', { code: 'ERR_ONCE_TIMEOUT' }],
    ['signal', { name: 'TimeoutError' }],
  ]) {
    for (const form of ['sharedValue', 'withLease']) {
      test(`of ${form} that loses every claim ends at its ${option}`, async (t) => {
        const lab = await new Lab(t).useRedis();
        // The rival claims the attempt that the caller is about to ask for, and dies.
        const steal = async (text) => {
          const [, hash] = text.match(/(worker-once:\{\w+\}:run)/);
          const [, series, number] = text.match(/\r\n((?:key|pool)-[\w-]+)\r\n\$\d+\r\n(\d+)\r\n\$\d+\r\n\{/) ?? [];
          const record = JSON.stringify({ protocol: 1, pid: 1, form: 'sharedValue' });
          if (series) await command(lab, 'HSET', hash, series, `${+number + 1}`, `${series}.${number}.claim`, record);
        };
        const far = await farPeer(t, lab, steal);
        const call = far.run(
          (library, name, how) => {
            const options = how === 'timeout' ? { timeout: 1 } : { signal: AbortSignal.timeout(1) };
            const items = name === 'withLease' ? [[1]] : [];
            return library[name]('k', ...items, () => 'got it', options).catch(({ code, name }) => ({ code, name }));
          },
          form,
          option,
        );
        const [[field, expected]] = Object.entries(error);
        assert.equal((await call)[field], expected);
      });
    }
  }
});

test('many uses at once make as many calls each as a few do, also when they are released at once', async (t) => {
  const peer = new Lab(t).peer(faulty('calls', { env: { NODE_DEBUG: '' } }));
  const [few, many] = await peer.run(async ({ retain }) => {
    const each = [];
    for (const size of [20, 200]) {
      let calls = 0;
      globalThis.atCall = () => calls++;
      const uses = await Promise.all(Array.from({ length: size }, () => retain(`k${size}`, () => 1)));
      await Promise.all(uses.map(({ release }) => release(() => {})));
      each.push(calls / size);
    }
    return each;
  });
  assert.ok(few > 0 && many <= few, `${few} and ${many}`);
});

for (const [fault, isFast] of [
  ['', false],
  ['watch-throws', true],
  ['watch-silent', true],
  ['watch-late', true],
]) {
  const title = `a lock's waiter looks ${isFast ? `often with the fault ${fault}` : 'seldom once hints have proved prompt'}`;
  test(title, { skip: process.platform === 'darwin' && !isFast }, async (t) => {
    const [holder, waiter] = await new Lab(t).peers(2, faulty(`calls,${fault}`));
    const counts = [];
    for (let turn = 1; turn <= 6; turn++) {
      holder.run(({ withLock, hold }, word) => withLock('k', hold(word)), `turn ${turn}`);
      await holder.heard(`turn ${turn}`);
      const waiting = waiter.run(({ withLock }) => withLock('k', () => {}));
      await waiter.waiting(turn);
      const countLooks = async () => {
        let looks = 0;
        globalThis.atCall = (name, file) => (looks += name === 'readFileSync' && file.endsWith('owner.json'));
        for (let step = 0; step < 5; step++) await require('node:timers/promises').setTimeout(17);
        return looks;
      };
      counts.push(await waiter.run(countLooks));
      holder.say(`end turn ${turn}`);
      await waiting;
    }
    // On a busy machine a hint can be late, and then the library rightly goes back to looking often.
    assert.equal(Math.min(...counts) >= 2, isFast, `looks: ${counts}`);
  });
}
