import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { faulty, Lab, onBothStores } from '../support/lab.js';
import { needs } from '../support/programs.js';
import { expectExit, Project, warningsIn } from '../support/project.js';
import { slowTest } from '../support/slow.js';

/** The peer that cleans up is the runner of its run, or of a named one. */
const runner = async (open, t) => (await open(t)).peer({ alone: true });

onBothStores('cleanup', (open, slowOnRedis) => {
  test('handlers get each value made, last made first, and then the run starts afresh', async (t) => {
    const result = await (await runner(open, t)).run(async ({ onCleanup, sharedValue, once, cleanup }) => {
      const calls = [];
      const note = (value, key) => calls.push([key, value]);
      for (const key of ['token', 'never asked', 'bare', 'half done', 'not made', /^user:/g]) onCleanup(key, note);
      await sharedValue('token', () => 'old');
      await sharedValue('user:outer', async () => [await sharedValue('user:inner', () => new Set([1n]))]);
      await sharedValue('no handler', () => 0);
      await once('bare');
      for (const _ of [1, 2]) await once('half done', () => Promise.reject('broke')).catch(() => {});
      await sharedValue('not made', () => Promise.reject('broke')).catch(() => {});
      await sharedValue('token', () => 'new', { valid: () => false });
      await cleanup();
      await cleanup();
      return { calls, afresh: { bare: await once('bare'), token: await sharedValue('token', () => 'next') } };
    });
    assert.deepEqual(result.calls, [
      ['token', 'new'],
      ['half done', undefined],
      ['bare', undefined],
      ['user:outer', [new Set([1n])]],
      ['user:inner', new Set([1n])],
      ['token', 'old'],
    ]);
    assert.deepEqual(result.afresh, { bare: true, token: 'next' });
  });

  slowOnRedis('a failing handler does not stop the others, and all errors are told', async (t) => {
    const peer = await runner(open, t);
    const error = await peer
      .run(async ({ onCleanup, once, cleanup, say }) => {
        onCleanup('a', () => say('a undone'));
        onCleanup(/[bc]/, (_, key) => Promise.reject(new Error(`${key} is stuck`)));
        onCleanup('c', () => cleanup());
        for (const key of 'abc') await once(key);
        await cleanup();
      })
      .catch((caught) => caught);
    assert.equal(error.code, 'ERR_ONCE_CLEANUP');
    assert.match(error.message, /at "c": c is stuck.*holds itself.*at "b": b is stuck/s);
    assert.equal(error.cause.errors.length, 3);
    assert.deepEqual(peer.said, ['a undone']);
    assert.equal(await peer.run(({ once }) => once('a')), true);
  });

  slowOnRedis('a value that a handler makes is cleaned too, but not without end', async (t) => {
    const peer = await runner(open, t);
    await peer.run(async ({ onCleanup, sharedValue, cleanup, say }) => {
      onCleanup('user', async (user) => say(`${user} undone by ${await sharedValue('admin', () => 'root')}`));
      onCleanup('admin', (admin) => say(`${admin} undone`));
      await sharedValue('user', () => 'ann');
      await cleanup();
    });
    assert.deepEqual(peer.said, ['ann undone by root', 'root undone']);
    const endless = peer.run(async ({ onCleanup, sharedValue, cleanup }) => {
      const refresh = () => sharedValue('token', () => 1, { valid: () => false });
      onCleanup('token', refresh);
      await refresh();
      await cleanup();
    });
    await assert.rejects(endless, { code: 'ERR_ONCE_CLEANUP', message: /keep making values/ });
  });

  const declare = ({ onCleanup, hold }) => onCleanup(/./, (_, key) => hold(key)());
  const cleanUp = ({ cleanup }) => cleanup();

  async function twoCleaners(t) {
    const peers = await (await open(t)).peers(2);
    for (const peer of peers) await peer.run(declare);
    await peers[0].run(async ({ once }) => [await once('a'), await once('b')]);
    const calls = [peers[0].run(cleanUp)];
    peers[0].say('end b');
    await peers[0].heard('a');
    peers[1].mustNotSay('b', 'a handler that has finished is never called again');
    calls.push(peers[1].run(cleanUp), peers[1].run(cleanUp));
    await peers[1].waiting(2);
    return { peers, calls };
  }

  slowOnRedis('cleanups at once call each handler once', async (t) => {
    const { peers, calls } = await twoCleaners(t);
    peers[0].say('end a');
    await Promise.all(calls);
    assert.deepEqual(peers[0].said, ['b', 'a']);
    assert.deepEqual(peers[1].said, []);
  });

  slowOnRedis('the cleanup after a killed one calls only the handlers that had not finished', async (t) => {
    const { peers, calls } = await twoCleaners(t);
    peers[1].say('end a');
    await peers[0].kill();
    await Promise.all(calls.slice(1));
    assert.deepEqual(peers[1].said, ['a']);
  });

  slowOnRedis('a `once` action whose process died gets its handler', async (t) => {
    const [cleaner, maker] = await (await open(t)).peers(2);
    maker.run(({ once, sharedValue, hold }) => once('a', () => sharedValue('b', hold('making'))));
    await maker.heard('making');
    await maker.kill();
    await cleaner.run(declare);
    cleaner.say('end a');
    await cleaner.run(cleanUp);
    assert.deepEqual(cleaner.said, ['a']);
    await cleaner.printed(/worker-once: the function for the key "b" was cut short/);
  });

  slowOnRedis(
    'a function that throws is named, since it may have made data, unless no handler would get its value',
    async (t) => {
      const peer = await runner(open, t);
      await peer.run(async ({ onCleanup, sharedValue, retain, cleanup }) => {
        onCleanup('rows', () => {});
        const fail = () => Promise.reject('after two rows');
        await Promise.allSettled([
          sharedValue('rows', fail),
          retain('kept rows', fail),
          sharedValue('no handler', fail),
        ]);
        await sharedValue('rows', () => 'at the second try');
        await cleanup();
      });
      const named = warningsIn((await peer.leave()).output).map(
        (line) => line.match(/"(.*)" was cut short by an error/)[1],
      );
      assert.deepEqual(named.sort(), ['kept rows', 'rows']);
    },
  );

  slowOnRedis('a call that outlives its run gets an error, and cannot touch the next run', async (t) => {
    const [old, waiter, next] = await (await open(t)).peers(3);
    const make = ({ sharedValue, hold }, value) => sharedValue('k', hold('making', value));
    const late = old.run(make, 'old');
    await old.heard('making');
    const waiting = waiter.run(make, 'waiter');
    await waiter.waiting();
    await next.run(cleanUp);
    await assert.rejects(waiting, { code: 'ERR_ONCE_STORE', message: /"k": its run was removed/ });
    const fresh = next.run(make, 'new');
    await next.heard('making');
    old.say('end making');
    await assert.rejects(late, { code: 'ERR_ONCE_STORE', message: /its run was removed/ });
    next.say('end making');
    assert.equal(await fresh, 'new');
    assert.equal(await old.run(make, 'old'), 'new');
  });

  slowOnRedis('a long queue starts from nothing after a cleanup', async (t) => {
    const [user, cleaner] = await (await open(t)).peers(2);
    const lock = async ({ withLock }) => {
      let turns = 0;
      while (turns < 20) await withLock('k', () => turns++);
      return turns;
    };
    await user.run(lock);
    await cleaner.run(cleanUp);
    assert.deepEqual([await user.run(lock), await cleaner.run(lock)], [20, 20]);
  });
});

test('a release after the cleanup leaves nothing on the disk', async (t) => {
  const lab = new Lab(t);
  const results = await lab.peer({ alone: true }).run(async ({ onCleanup, retain, cleanup }) => {
    onCleanup('k', () => {});
    const use = await retain('k', () => 1);
    await cleanup();
    return [await use.release(() => {}), await use.release(() => {})];
  });
  assert.deepEqual(results, [false, false]);
  assert.deepEqual(lab.leftovers(), []);
});

for (const [step, call] of [
  ['removing', 'renameSync'],
  ['listing', 'readdirSync'],
]) {
  test(`if ${step} the run fails after a handler has, both errors are told`, async (t) => {
    const cleanUp = async ({ onCleanup, once, cleanup }, broken, handlerFails) => {
      onCleanup('k', () => {
        globalThis.atCall = (name, file) => {
          if (name === broken && /run-[^/\\]+$/.test(file)) throw Object.assign(new Error('bad disk'), { code: 'EIO' });
        };
        if (handlerFails) throw new Error('stuck');
      });
      await once('k');
      await cleanup();
    };
    const [both, alone] = await new Lab(t).peers(2, faulty('calls', { alone: true }));
    const message = /- the handler for "k" .*: stuck\n- Cannot use the run: bad disk/;
    await assert.rejects(both.run(cleanUp, call, true), { code: 'ERR_ONCE_CLEANUP', message });
    await assert.rejects(alone.run(cleanUp, call, false), { code: 'ERR_ONCE_STORE', message: /bad disk/ });
  });
}

slowTest('a handler that never returns is named after 10 s', async (t) => {
  const peer = new Lab(t).peer({ alone: true });
  peer.run(async ({ onCleanup, once, cleanup }) => {
    onCleanup('stuck', () => new Promise(() => {}));
    await once('stuck');
    await cleanup();
  });
  await peer.printed(/worker-once: the handler for "stuck" in .* has run for 10 s/);
});

test('a handler that only another process has is reported', async (t) => {
  const [cleaner, other] = await new Lab(t).peers(2);
  await other.run(({ onCleanup, once }) => onCleanup('k', () => {}) ?? once('k'));
  const cleaning = cleaner.run(({ cleanup }) => cleanup());
  await assert.rejects(cleaning, { message: /"k" in .*declare it in the process that calls cleanup/ });
});

test('a damaged record of a handler fails the cleanup, and the other handlers still run', async (t) => {
  const lab = new Lab(t);
  const [cleaner, other] = await lab.peers(2);
  await other.run(({ onCleanup, once }) => onCleanup('k', () => {}) ?? once('k'));
  const record = lab.leftovers().find((file) => /handler-.*owner\.json/.test(file));
  fs.writeFileSync(record, '{');
  const cleaning = cleaner.run(({ cleanup, onCleanup, say }) => onCleanup('k', () => say('called')) ?? cleanup());
  await assert.rejects(cleaning, { code: 'ERR_ONCE_CLEANUP', message: /damaged/ });
  assert.deepEqual(cleaner.said, ['called']);
});

test('on Redis, cleanup() with a shard leaves the handlers to the last shard', needs('redis-server'), async (t) => {
  const lab = await new Lab(t).useRedis();
  const shards = await lab.peers(2, { alone: true });
  const finish = async ({ cleanup, onCleanup, once, say }, current) => {
    onCleanup('k', () => say('called'));
    await once('k');
    await cleanup({ shard: { current, total: 2 } });
  };
  for (const [index, shard] of shards.entries()) await shard.run(finish, index + 1);
  assert.deepEqual(
    shards.map(({ said }) => said),
    [[], ['called']],
  );
});

test('a RegExp sees the whole of a key that only looks like a path in the project', async (t) => {
  const lab = new Lab(t);
  for (const name of ['package.json', 'real.ts', 'deleted.ts']) fs.writeFileSync(lab.path(name), '{}');
  const calls = await lab.peer({ alone: true, cwd: lab.folder }).run(async ({ onCleanup, once, cleanup }, app) => {
    const files = require('node:fs');
    const calls = [];
    onCleanup(/once-test-/, (_, key) => calls.push(key));
    onCleanup(/^users\/|^real/, (_, key) => calls.push(key));
    for (const name of ['users//1', 'real.ts', 'real.ts#users', 'deleted.ts', 'made']) await once(`${app}/${name}`);
    files.rmSync('deleted.ts');
    files.mkdirSync('made');
    await cleanup();
    return calls;
  }, lab.folder);
  assert.deepEqual(calls, ['real.ts#users', 'real.ts', `${lab.folder}/users//1`, 'users//1']);
});

test('cleanup() in an `after` hook of `node --test` is refused', async (t) => {
  const project = new Project(new Lab(t), {
    'a.test.js': `import { after, test } from 'node:test';
      import { cleanup, onCleanup, once } from 'worker-once';
      onCleanup('k', () => console.log('undone'));
      test('asks', () => once('k'));
      after(() => cleanup());`,
  });
  const output = await expectExit(project.node(['--test']), 1);
  assert.match(output, /cleanup\(\) in a worker .*global teardown/);
  assert.doesNotMatch(output, /undone/);
  assert.match(await expectExit(project.node(['a.test.js'])), /undone/, 'a file that runs by itself is no worker');
});

test('a script that starts `node --test` under a new run id cleans up after all its files', async (t) => {
  const file = `import { sharedValue } from 'worker-once'; await sharedValue('k', () => 'the value');`;
  const project = new Project(new Lab(t), {
    'a.test.js': file,
    'b.test.js': file,
    'start.js': `import { execFileSync } from 'node:child_process';
      import { randomUUID } from 'node:crypto';
      import { cleanup, onCleanup } from 'worker-once';
      process.env.WORKER_ONCE_RUN_ID = randomUUID();
      onCleanup('k', (value) => console.log('undone ' + value));
      execFileSync(process.execPath, ['--test']);
      await cleanup();`,
  });
  assert.equal(await expectExit(project.node(['start.js'])), 'undone the value\n');
});
