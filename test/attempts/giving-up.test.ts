// The ends of a wait: `timeout`, `signal`, and a deadlock.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { Lab, onBothStores } from '../support/lab.js';

const holdKey = ({ sharedValue, hold }) => sharedValue('k', hold('in', 'first'));

/** Puts the library's clock forward in a peer. */
function passTime(_, ms) {
  const { uptime } = process;
  process.uptime = () => uptime() + ms / 1000;
}

onBothStores('giving up', (open, slowOnRedis) => {
  slowOnRedis('a signal that is aborted just after the call began ends the wait', async (t) => {
    const [maker, waiter] = await (await open(t)).peers(2);
    maker.run(holdKey);
    await maker.heard('in');
    const call = waiter.run(({ sharedValue }) => {
      const controller = new AbortController();
      const value = sharedValue('k', () => 0, { signal: controller.signal, timeout: 5000 });
      controller.abort('at once');
      return value;
    });
    await assert.rejects(call, { thrown: 'at once' });
  });

  slowOnRedis('`timeout` counts all attempts that a call waits for together', async (t) => {
    const [holder, ahead, waiter] = await (await open(t)).peers(3);
    holder.run(({ withLock, hold }) => withLock('k', hold('in')));
    await holder.heard('in');
    ahead.run(({ withLock }) => withLock('k', () => {}));
    await ahead.waiting();
    const turn = waiter.run(({ withLock }) => withLock('k', () => 'got in', { timeout: 600_000 }));
    await waiter.waiting();
    await waiter.run(passTime, 400_000);
    await ahead.kill();
    await waiter.waiting(2);
    await waiter.run(passTime, 400_000);
    // This outlasts two of the longest sleeps, in the waiter's own order of timers.
    await waiter.run(() => require('node:timers/promises').setTimeout(3000));
    holder.say('end in');
    await assert.rejects(turn, { code: 'ERR_ONCE_TIMEOUT' });
  });

  slowOnRedis('a deadlock is still noticed after an inner lock has ended', async (t) => {
    const call = (await open(t)).peer().run(({ withLock }) =>
      withLock('outer', async () => {
        await withLock('inner', () => {});
        await withLock('outer', () => {}, { timeout: 0 });
      }),
    );
    await assert.rejects(call, { code: 'ERR_ONCE_DEADLOCK' });
  });
});

test('an aborted wait leaves no timer that keeps its process alive', async (t) => {
  const [maker, waiter] = await new Lab(t).peers(2);
  maker.run(holdKey);
  await maker.heard('in');
  const timers = await waiter.run(async ({ sharedValue }) => {
    const { setImmediate, setTimeout } = require('node:timers/promises');
    const count = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
    const controller = new AbortController();
    const call = sharedValue('k', () => 0, { signal: controller.signal }).catch(() => {});
    await setImmediate();
    // After such a long wait, the next sleep is the longest.
    const { uptime } = process;
    process.uptime = () => uptime() + 6;
    await setTimeout(50).then(setImmediate);
    const during = count();
    controller.abort();
    await call.then(setImmediate);
    return [during, count()];
  });
  assert.deepEqual(timers, [1, 0]);
});

for (const early of [0, 5]) {
  test(`a short timeout is on time beside a long wait for the same key, with timers ${early} ms early`, async (t) => {
    const [maker, waiter] = await new Lab(t).peers(2);
    maker.run(holdKey);
    await maker.heard('in');
    waiter.run(({ sharedValue }) => sharedValue('k', () => 0));
    await waiter.waiting();
    await waiter.run(passTime, 6000);
    await setTimeout(100);
    const firsts = await waiter.run(async ({ sharedValue }, ms) => {
      const { uptime } = process;
      const found = [];
      while (found.length < 10) {
        const call = sharedValue('k', () => 0, { timeout: 20 }).catch((error) => error.code);
        // Putting the clock back has the effect of a timer that fires early.
        await new Promise(setImmediate);
        process.uptime = () => uptime() - (ms * (found.length + 1)) / 1000;
        // The long wait sleeps for 930 ms at a time, and the timers of one process fire in order.
        found.push(await Promise.race([call, require('node:timers/promises').setTimeout(600, 'late')]));
        const lost = ms * found.length;
        process.uptime = () => uptime() - lost / 1000;
      }
      return found;
    }, early);
    assert.deepEqual(firsts, Array(10).fill('ERR_ONCE_TIMEOUT'));
  });
}
