// Redis as CI teams have it: behind a NAT and TLS, as a cluster, with an ACL, and billed by the command.
import assert from 'node:assert/strict';
import net from 'node:net';
import { describe, test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import tls from 'node:tls';
import { Lab } from '../support/lab.js';
import { readInCheckout } from '../support/paths.js';
import { needs, selfSigned } from '../support/programs.js';
import { expectExit, onceConfig, Project, warningsIn } from '../support/project.js';
import { command, freePort, listen } from '../support/redis-server.js';
import { slowTest } from '../support/slow.js';

const holdKey = ({ sharedValue, hold }) => sharedValue('k', hold('in', 'first'));
const askKey = ({ sharedValue }) => sharedValue('k', () => 'second');
const callsOf = async (lab, name) =>
  Number((await command(lab, 'INFO', 'commandstats')).match(`cmdstat_${name}:calls=(\\d+)`)?.[1] ?? 0);

/** Uses every step of the script, and pub/sub. */
async function usesEverything(lab, env) {
  const [maker, waiter] = await lab.peers(2, { env });
  maker.run(holdKey);
  await maker.heard('in');
  const value = waiter.run(askKey);
  await waiter.waiting();
  maker.say('end in');
  assert.equal(await value, 'first');
  await waiter.run(async ({ retain, withLock, onCleanup, cleanup, say }) => {
    await withLock('k', async () => (await retain('r', () => 1)).release(() => say('released')));
    onCleanup('k', say);
    await cleanup();
  });
  assert.deepEqual(waiter.said, ['released', 'first']);
}

/** A relay with TLS. `forget` does what a NAT does to idle connections: nothing passes, and neither side is told. */
async function behindNat(t, lab) {
  const certificate = selfSigned(lab.folder);
  const links = [];
  const relay = (socket) => {
    const upstream = net.connect(lab.redis.port, '127.0.0.1').on('error', () => {});
    const link = { name: socket.servername, pings: 0 };
    links.push(link);
    socket.on('close', () => link.forgotten || upstream.destroy());
    socket.on('data', (data) => {
      link.pings += /\r\nPING\r\n/.test(data);
      if (!link.forgotten) upstream.write(data);
    });
    upstream.on('data', (data) => link.forgotten || socket.write(data));
  };
  const secure = (onSocket) => tls.createServer(certificate, onSocket);
  const { port } = await listen(t, relay, secure);
  const forget = () => links.map((link) => Object.assign(link, { forgotten: true }));
  return {
    links,
    forget,
    env: { WORKER_ONCE_REDIS_URL: `rediss://localhost:${port}`, NODE_EXTRA_CA_CERTS: lab.path('cert.pem') },
  };
}

const shardedProject = (lab) =>
  new Project(lab, {
    'playwright.config.ts': onceConfig(`fullyParallel: true, timeout: 0, outputDir: 'out' + process.env.ME`),
    'a.spec.ts': `const { ME, UNTIL } = process.env;
      onCleanup('k', (value) => log(ME + ' undid ' + value));
      for (const n of [1, 2]) test('test ' + n, async () => {
        log(ME + ' got ' + await sharedValue('k', () => ME));
        if (UNTIL) await logged(UNTIL);
      });`,
  });

describe('hosted Redis', { ...needs('redis-server'), concurrency: 3 }, () => {
  slowTest(
    'a wait of a minute makes at most 110 looks for all callers of a process, and then still sees a death',
    async (t) => {
      const lab = await new Lab(t).useRedis();
      lab.quietSeconds += 60;
      const [maker, waiter] = await lab.peers(2);
      maker.run(holdKey);
      await maker.heard('in');
      // Each has a look of its own as it comes, and they come one by one.
      const values = [];
      while (values.push(waiter.run(askKey)) < 20) await waiter.waiting(values.length);
      await waiter.waiting(20);
      const before = await callsOf(lab, 'eval');
      await setTimeout(60_000);
      const looks = (await callsOf(lab, 'eval')) - before;
      assert.ok(looks > 30 && looks <= 110, `${looks} looks`);
      await maker.kill();
      assert.deepEqual(await Promise.all(values), Array(20).fill('second'));
    },
  );

  slowTest('both connections send the TLS server name and pings, and let the process exit', async (t) => {
    const lab = await new Lab(t).useRedis();
    const { links, env } = await behindNat(t, lab);
    const peer = lab.peer({ env });
    await peer.run(askKey);
    lab.quietSeconds += 30;
    await peer.run(() => require('node:timers/promises').setTimeout(30_000));
    assert.deepEqual(
      links.map(({ name, pings }) => ({ name, pinged: pings > 0 })),
      Array(2).fill({ name: 'localhost', pinged: true }),
    );
    assert.equal(await peer.run(askKey), 'second');
    assert.equal(links.length, 2);
    const end = await peer.leave();
    assert.equal(end.code, 0, end.output);
  });

  slowTest(
    'a runner whose idle connection was forgotten cleans up on a new one, or leaves that to another',
    async (t) => {
      const lab = await new Lab(t).useRedis();
      const { forget, env } = await behindNat(t, lab);
      const project = shardedProject(lab);
      const start = (ME) => project.start(['test', '-g', 'test 1'], { env: { ...env, ME, UNTIL: `end ${ME}` } });
      const first = start('a');
      await project.logged('a got a', first);
      const last = start('b');
      await project.logged('b got a', last);
      forget();
      project.log('end a');
      assert.match(await expectExit(first), /leaves the cleanup to/);
      project.log('end b');
      const output = await expectExit(last);
      assert.deepEqual(warningsIn(output), []);
      assert.equal(project.events.at(-1), 'b undid a');
    },
  );

  slowTest('a shard that is run again after the values have expired cleans up', async (t) => {
    const lab = await new Lab(t).useRedis();
    const project = shardedProject(lab);
    const run = (shard, ME) => project.test([`--shard=${shard}/2`], { env: { ME } });
    await run(1, 'a');
    await run(2, 'b');
    for (const key of await command(lab, 'KEYS', '*')) {
      await command(lab, 'EXPIRE', key, String((await command(lab, 'TTL', key)) - 2 * 86_400));
    }
    await run(2, 'c');
    assert.deepEqual(project.events, ['a got a', 'b got a', 'b undid a', 'c got c', 'c undid c']);
  });

  slowTest('a cluster of one shard', async (t) => {
    const lab = new Lab(t);
    const cluster = ['--cluster-enabled', 'yes', '--cluster-config-file', lab.path('nodes.conf')];
    await lab.useRedis({ flags: [...cluster, '--cluster-port', String(await freePort())] });
    await command(lab, 'CLUSTER', 'ADDSLOTSRANGE', '0', '16383');
    await lab.redis.printed(/Cluster state changed: ok/);
    await usesEverything(lab);
  });

  test('SCRIPT FLUSH does no harm', async (t) => {
    const lab = await new Lab(t).useRedis();
    const peer = lab.peer();
    await peer.run(askKey);
    await command(lab, 'SCRIPT', 'FLUSH');
    assert.equal(await peer.run(askKey), 'second');
  });

  for (const [title, more] of [
    ['the ACL line of the docs is enough', []],
    ['an ACL without PING is enough too', ['-ping']],
  ]) {
    test(title, async (t) => {
      const lab = await new Lab(t).useRedis();
      const [line] = readInCheckout('test/recipes/README.md').match(/^ACL SETUSER .*/m);
      await command(lab, ...line.split(' '), ...more);
      await usesEverything(lab, { WORKER_ONCE_REDIS_URL: `redis://e2e:PASSWORD@127.0.0.1:${lab.redis.port}/1` });
      if (more.length === 0) assert.deepEqual(await command(lab, 'ACL', 'LOG'), []);
    });
  }
});

slowTest('a shard with a run id and an empty Redis URL warns once', async (t) => {
  const project = shardedProject(new Lab(t, { WORKER_ONCE_RUN_ID: 'run' }));
  const output = await project.test(['--shard=1/2'], { env: { WORKER_ONCE_REDIS_URL: '' } });
  assert.match(warningsIn(output).join('\n'), /^WORKER_ONCE_REDIS_URL is empty.*$/);
  assert.deepEqual(warningsIn(await project.test(['--shard=1/2'])), []);
});
