// `beforeAllOnce` under real Playwright: how often its hooks run, and for whom.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { shopFor } from '../example/shop.js';
import { Lab } from '../support/lab.js';
import { needs, posixOnly } from '../support/programs.js';
import { expectExit, onceConfig, openProject, Project, warningsIn, withHooks } from '../support/project.js';
import { alsoAsCommonJs, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

const PARALLEL = ['--fully-parallel', '--timeout=0'];
/** A pair whose value is a random id. */
const PAIR = `const product = beforeAllOnce(test, () => {
    const id = Math.random();
    log('made ' + id);
    return id;
  });
  product.afterAll(() => log('undone ' + product.value));`;

/** The events, with each random id replaced by a letter in order of appearance. */
function lettered({ events }) {
  const ids = [...new Set(events.join().match(/\d\.\d[\de-]*/g))];
  return events.map((event) => event.replace(/\d\.\d[\de-]*/g, (id) => 'ABCDEFGH'[ids.indexOf(id)]));
}

test('makes three products once for three workers, and deletes them after the last test', async (t) => {
  const shop = await shopFor(t);
  const project = openProject(t, {
    'playwright.config.ts': `export default defineConfig({ use: ${JSON.stringify(shop.use)} });`,
    'a.spec.ts': `const it = test.extend({
            api: ({ request }, use) => use((method, url) => request.fetch(url, { method, failOnStatusCode: true })),
            db: [({}, use) => use('the db'), { scope: 'worker' }],
          });
          const products = beforeAllOnce(it, async ({ api, db }, { workerIndex }) => {
            log('setup in ' + db + ' ' + typeof workerIndex);
            const ids = new Set();
            while (ids.size < 3) ids.add((await (await api('POST', '/products')).json()).id);
            return ids;
          });
          products.afterAll(async ({ api, db }, { workerIndex }) => {
            for (const id of products.value) await api('DELETE', '/products/' + id);
            log('afterAll in ' + db + ' ' + typeof workerIndex);
          });
          for (const n of [0, 1, 2]) it('sells ' + n, async ({ api }) => {
            log('began ' + n);
            for (const other of [0, 1, 2]) await logged('began ' + other);
            if (n > 0) await logged('ended ' + (n - 1)).then(() => new Promise((end) => setTimeout(end, 300)));
            for (const id of products.value) await api('GET', '/products/' + id);
            log('ended ' + n);
          });`,
  });
  const output = await project.test([...PARALLEL, '--workers=3']);
  assert.deepEqual(warningsIn(output), []);
  const events = project.events.filter((event) => !event.startsWith('began'));
  assert.deepEqual(events, ['setup in the db number', 'ended 0', 'ended 1', 'ended 2', 'afterAll in the db number']);
  assert.equal(shop.created, 3);
  assert.equal(shop.products.size, 0);
});

slowTest(
  'gives each declaration, project and repeat a value of its own, whichever files a worker has loaded',
  async (t) => {
    const spec = (file) => `import { declare } from './helper';
        const top = declare('${file}');
        for (const role of ['admin', 'guest']) test.describe(role, () => {
          const outer = declare('${file} ' + role);
          test.describe('inner', () => {
            const inner = declare('${file} ' + role + ' inner');
            for (const n of [1, 2]) test('uses all ' + n, ({}, { project, repeatEachIndex }) => {
              const names = ['${file}', '${file} ' + role, '${file} ' + role + ' inner'];
              expect([top.value, outer.value, inner.value]).toEqual(names.map((name) => [name, project.name, repeatEachIndex].join()));
            });
          });
        });`;
    const project = openProject(t, {
      'playwright.config.ts': onceConfig(`projects: [{ name: 'one' }, { name: 'two' }]`),
      'helper.ts': `export const declare = (name) => beforeAllOnce(test, ({}, { project, repeatEachIndex }) => {
          const value = [name, project.name, repeatEachIndex].join();
          log(value);
          return value;
        });`,
      'a.spec.ts': spec('a'),
      'b.spec.ts': spec('b'),
      'unselected.spec.ts': `${PAIR} test('is filtered out', () => {}); onCleanup(/./, () => log('a handler'));`,
    });
    const output = await project.test([...PARALLEL, '--workers=3', '--repeat-each=2', '-g', 'uses all']);
    assert.deepEqual(warningsIn(output), []);
    assert.equal(project.events.length, 2 * 5 * 2 * 2);
    assert.equal(new Set(project.events).size, project.events.length);
  },
);

alsoAsCommonJs(slowTest)(
  'numbers the calls of a helper alike in a worker that never loads the first file',
  async (t) => {
    const project = openProject(t, {
      'helper.ts': `export const declare = (name) => beforeAllOnce(test, () => (log('made ' + name), name));`,
      'a.spec.ts': `import { declare } from './helper'; declare('a'); test('of a', () => {});`,
      'b.spec.ts': `import { declare } from './helper'; const b = declare('b');
          test('costs its worker', ({}, { retry }) => expect([b.value, retry]).toEqual(['b', 1]));`,
    });
    assert.match(await project.test(['--workers=1', '--retries=1']), /1 flaky/);
    assert.deepEqual(project.events, ['made a', 'made b']);
  },
);

slowTest('keeps the value for a retry while another worker uses it', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `${PAIR}
          test('stays', () => (log('staying'), logged('retried')));
          test('is flaky', async ({}, { retry }) => {
            await logged('staying');
            expect(retry).toBe(1);
            log('retried');
          });`,
  });
  const output = await project.test([...PARALLEL, '--workers=2', '--retries=1']);
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(lettered(project), ['made A', 'staying', 'retried', 'undone A']);
});

slowTest('makes a pair and all that is nested in it again for a serial retry, but not what is above it', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `beforeAllOnce(test, () => log('catalog'));
          test.describe.serial('sale', () => {
            ${PAIR}
            test.describe('reviews', () => {
              const reviews = beforeAllOnce(test, () => (log('reviews of ' + product.value), product.value));
              test('are of this product', () => expect(reviews.value).toBe(product.value));
              test('is flaky', ({}, { retry }) => expect(retry).toBe(1));
            });
          });`,
  });
  const output = await project.test(['--retries=1']);
  assert.deepEqual(warningsIn(output), []);
  const round = (id) => [`made ${id}`, `reviews of ${id}`, `undone ${id}`];
  assert.deepEqual(lettered(project), ['catalog', ...round('A'), ...round('B')]);
});

slowTest('runs its afterAll after Ctrl-C', posixOnly, async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `${PAIR} for (const n of [1, 2]) test('hangs ' + n, () => new Promise(() => console.log('hanging')));`,
  });
  const runner = project.start(['test', ...PARALLEL, '--workers=2'], { detached: true });
  await runner.printed(/hanging/, 2);
  process.kill(-runner.pid, 'SIGINT');
  assert.deepEqual(warningsIn(await expectExit(runner, 130)), []);
  assert.deepEqual(lettered(project), ['made A', 'undone A']);
});

slowTest('starts afresh in each run of UI mode', async (t) => {
  const project = openProject(t, {
    'a.spec.ts': `beforeAllOnce(test, () => log('catalog')); ${PAIR} test('passes', () => {});`,
  });
  const server = await startTestServer(project, { ui: [] });
  for (const method of ['listTests', 'runGlobalSetup', 'runTests', 'runTests', 'runGlobalTeardown']) {
    assert.equal(await server.call(method), 'passed', server.output);
  }
  assert.deepEqual(lettered(project), ['catalog', 'made A', 'undone A', 'catalog', 'made B', 'undone B']);
  assert.deepEqual(warningsIn((await server.close()).output), []);
});

slowTest('is shared by two shards on Redis, from checkouts in different folders', needs('redis-server'), async (t) => {
  const lab = await new Lab(t).useRedis();
  const spec = `beforeAllOnce(test, () => log('catalog')); ${PAIR}
        for (const n of [1, 2]) test('meets ' + n, async () => {
          log('here ' + n);
          await logged('here ' + (3 - n));
        });`;
  const shards = ['one/checkout', 'other/deeper/copy'].map((name) =>
    openProject(t, { 'e2e/a.spec.ts': spec }, { lab, name }),
  );
  await Promise.all(shards.map((shard, index) => shard.test([...PARALLEL, `--shard=${index + 1}/2`])));
  const events = lettered(shards[0]).filter((event) => !event.startsWith('here'));
  assert.deepEqual(events, ['catalog', 'made A', 'undone A']);
});

slowTest('projects of one name each get a value, and a pair in one file renews none in the next', async (t) => {
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `export default { projects: [{ testMatch: /[ab].spec/ }, { testMatch: /b.spec/ }] };`,
    ...withHooks({
      'a.spec.ts': `beforeAllOnce(test, () => 1).afterAll(() => {}); test('passes', () => {});`,
      'b.spec.ts': `beforeAllOnce(test, ({}, { workerIndex }) => log('made in ' + workerIndex));
        test('costs the first worker', ({}, { workerIndex }) => expect(workerIndex).not.toBe(0));
        test('passes', () => {});`,
    }),
  });
  assert.match(await project.test(['--workers=1'], { code: 1 }), /1 failed.*4 passed/s);
  assert.deepEqual(project.events, ['made in 0', 'made in 2']);
});

slowTest('two packages that share a run id, and two base URLs, share no value', async (t) => {
  const lab = new Lab(t, { WORKER_ONCE_RUN_ID: 'run' });
  const files = (name) => ({
    'package.json': JSON.stringify({ name, type: 'module' }),
    'playwright.config.ts': `export default defineConfig({ use: { baseURL: process.env.APP } });`,
    ...withHooks({
      'a.spec.ts': `beforeAllOnce(test, ({ baseURL }) => log('${name} ' + baseURL)); test('passes', () => {});`,
    }),
  });
  const [shop, admin] = ['shop', 'admin'].map((name) => new Project(lab, files(name), { name }));
  for (const [project, APP] of [
    [shop, 'a:'],
    [admin, 'a:'],
    [shop, 'b:'],
    [shop, 'a:'],
  ]) {
    await project.test([], { env: { APP } });
  }
  assert.deepEqual(shop.events, ['shop a:', 'admin a:', 'shop b:']);
});
