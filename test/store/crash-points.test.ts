// A victim is struck at each of its file-system calls in turn, while two bystanders go about the same work.
import assert from 'node:assert/strict';
import { describe } from 'node:test';
import { faulty, Lab, runAll, timesSaid } from '../support/lab.js';
import { slowTest } from '../support/slow.js';

function arm(_, blow, point) {
  const fs = require('node:fs');
  let calls = 0;
  globalThis.atCall = (name, file, data) => {
    // existsSync has no way to fail, and dying before it is the same as dying before the next call.
    if (name === 'existsSync' || calls++ < point || (blow === 'one ENOSPC' && calls > point + 1)) return;
    globalThis.struck = true;
    if (name === 'writeFileSync') {
      const { atCall } = globalThis;
      globalThis.atCall = undefined;
      fs.writeFileSync(file, data.slice(0, data.length / 2));
      globalThis.atCall = atCall;
    }
    if (blow === 'SIGKILL') process.kill(process.pid, 'SIGKILL');
    throw Object.assign(new Error('ENOSPC: no space left on device'), { code: 'ENOSPC' });
  };
}

function disarm() {
  globalThis.atCall = undefined;
  return globalThis.struck ?? false;
}

/** Runs the victim's call. It may die or get a store error; then the disk has room again. */
function strike(victim, ...call) {
  const wasStruck = () => victim.run(disarm);
  return victim.run(...call).then(
    async (value) => ({ ok: true, value, struck: await wasStruck() }),
    async (error) => {
      if (error.code === 'ENDED') return { struck: true, killed: true };
      assert.match(`${error.code} ${error.message}`, /^ERR_ONCE_(STORE|CLEANUP) .*ENOSPC/s);
      return { struck: await wasStruck() };
    },
  );
}

const quietly = (promise) => promise.catch(() => {});
const waitingFor = (peer, key) => peer.printed(new RegExp(`waiting for the \\w+ "${key}"`));

async function raceForValue({ victim, others, key }, options = {}) {
  const get = ({ sharedValue, hold }, name, { persist, refresh }) =>
    sharedValue(name, hold(name, `${process.pid} `.repeat(50)), { persist, valid: (old) => !refresh || old !== 'old' });
  const outcome = strike(victim, get, key, options);
  await Promise.race([outcome, quietly(victim.heard(key))]);
  const values = runAll(others, get, key, options);
  if (victim.said.includes(key)) {
    await Promise.all(others.map((peer) => waitingFor(peer, key)));
    assert.equal(timesSaid(others, key), 0, 'two living makers');
  }
  for (const peer of [victim, ...others]) peer.say(`end ${key}`);
  const [one, two] = await values;
  const { ok, value } = await outcome;
  assert.match(one, /^(\d+ )\1{49}$/);
  assert.equal(two, one);
  if (ok) assert.equal(value, one);
  assert.equal(timesSaid(others, key), one.startsWith(`${victim.pid} `) ? 0 : 1);
  return outcome;
}

async function queue({ victim, others: [first, last], key }, verb) {
  const take = (kit, name, how) => kit[how](name, ...(how === 'withLease' ? [[1]] : []), kit.hold(name));
  const turns = [first.run(take, key, verb)];
  await first.heard(key);
  const outcome = strike(victim, take, key, verb);
  await Promise.race([outcome, quietly(waitingFor(victim, key))]);
  turns.push(last.run(take, key, verb));
  await waitingFor(last, key);
  assert.equal(timesSaid([victim, last], key), 0, 'let in early');
  first.say(`end ${key}`);
  await Promise.race([outcome, quietly(victim.heard(key))]);
  if (victim.said.includes(key)) await last.run(() => {}).then(() => assert.equal(timesSaid([last], key), 0));
  for (const peer of [victim, last]) peer.say(`end ${key}`);
  await Promise.all(turns);
  return outcome;
}

const SCENES = {
  'claiming and settling': raceForValue,

  async 'taking over'(scene) {
    const doomed = scene.lab.peer();
    await quietly(doomed.run(({ sharedValue }, key) => sharedValue(key, () => process.exit()), scene.key));
    return raceForValue(scene);
  },

  async 'refreshing a kept value'(scene) {
    await scene.others[0].run(({ sharedValue }, key) => sharedValue(key, () => 'old', { persist: true }), scene.key);
    return raceForValue(scene, { persist: true, refresh: true });
  },

  'locking and unlocking': (scene) => queue(scene, 'withLock'),

  'borrowing and returning': (scene) => queue(scene, 'withLease'),

  async 'retaining and releasing'({ victim, others: [other], key }) {
    const cycle = async ({ retain, say }, name) => {
      const use = await retain(name, () => say(`made ${name} ${process.pid}`).then(() => process.pid));
      return use.release((maker) => say(`undo ${name} ${maker}`));
    };
    const outcome = await strike(victim, cycle, key);
    // Where even a rename failed, the victim lets go at its next try, which is due before this timer.
    if (!outcome.ok && !outcome.killed) await victim.run(() => require('node:timers/promises').setTimeout(201));
    assert.equal(await other.run(cycle, key), true, 'a use was left behind');
    await other.run(({ onCleanup, cleanup, say }, name) => {
      onCleanup(name, (maker) => say(`handler ${name} ${maker}`));
      return cleanup();
    }, key);
    const times = (word, { pid }) => timesSaid([victim, other], `${word} ${key} ${pid}`);
    assert.equal(times('undo', other), times('made', other));
    assert.equal(times('handler', other), 0);
    // A handler also gets a value whose undo was struck just as it had finished.
    const fate = [times('undo', victim), times('handler', victim)].join();
    assert.match(fate, outcome.ok ? /^1,0$/ : /^[01],[01]$/);
    if (times('made', victim) && fate === '0,0') await other.printed(new RegExp(`"${key}" was cut short`));
    return outcome;
  },

  async 'cleaning up'({ lab, victim, others, key }) {
    const [other] = others;
    const keys = [`${key} a`, `${key} b`];
    const make = ({ sharedValue }, names, value) => Promise.all(names.map((name) => sharedValue(name, () => value)));
    const declare = ({ onCleanup, say }, name) => onCleanup(new RegExp(`^${name} `), (_, made) => say(made));
    // Where a process is not the runner, declaring a handler writes a record.
    await other.run(declare, key);
    await quietly(victim.run(declare, key));
    await other.run(make, keys, 'old');
    const outcome = await strike(victim, ({ cleanup }) => cleanup());
    await other.run(({ cleanup }) => cleanup());
    const calls = keys.map((name) => timesSaid([victim, other], name));
    // A handler whose receipt was cut short is called again, and one whose record could not be read is reported.
    if (outcome.ok) assert.deepEqual(calls, [1, 1]);
    else if (outcome.killed) assert.match(calls.sort().join(), /^1,[12]$/);
    else assert.match(calls.join(), /^[012],[012]$/);
    assert.doesNotMatch(lab.leftovers().join(), /[/\\]run-/);
    assert.deepEqual(await other.run(make, keys, 'new'), ['new', 'new']);
    return outcome;
  },
};

for (const blow of ['SIGKILL', 'one ENOSPC', 'lasting ENOSPC']) {
  describe(`${blow} at each file-system call`, () => {
    for (const [title, play] of Object.entries(SCENES)) {
      slowTest(`of ${title}`, async (t) => {
        const lab = new Lab(t);
        const others = await lab.peers(2);
        let point = 0;
        for (let struck = true; struck; point++) {
          const victim = lab.peer(faulty('calls'));
          await victim.run(arm, blow, point);
          ({ struck } = await play({ lab, victim, others, key: `k${point}` }));
          await victim.stop();
        }
        assert.ok(point > 8);
        t.diagnostic(`${point - 1} points`);
      });
    }
  });
}
