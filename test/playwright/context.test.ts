// A handler's third argument.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { test } from 'node:test';
import { shopFor } from '../example/shop.js';
import { Lab, textIn } from '../support/lab.js';
import { checkout } from '../support/paths.js';
import { chromiumOptions, needs, selfSigned } from '../support/programs.js';
import { onceConfig, Project, plainConfig, warningsIn } from '../support/project.js';
import { servedProject } from '../support/served-project.js';
import { quickIf, slowTest } from '../support/slow.js';
import { startTestServer } from '../support/test-server.js';

const MAKE = `test('makes one', ({ request, baseURL }) =>
  sharedValue('product ' + baseURL, async () => (await (await request.post('/products', { failOnStatusCode: true })).json()).id));`;
const BY_REQUEST = `onCleanup(/product/, async (id, key, { request, baseURL }) => {
  expect(key).toContain(baseURL);
  await request.delete('/products/' + id, { failOnStatusCode: true });
});`;
const BY_PAGE = `onCleanup(/product/, async (_, __, { newPage }) => {
  const page = await newPage({ locale: 'fr' });
  await page.goto('/admin');
  expect(await page.evaluate(() => ({ language: navigator.language, innerWidth }))).toEqual({ language: 'fr', innerWidth: 777 });
  await page.getByRole('button').click();
  await page.getByText('Deleted').waitFor();
});`;

function stateOf(shop, name) {
  const cookie = { name: 'session', value: shop.signIn(name), domain: '127.0.0.1', path: '/', expires: -1 };
  return { cookies: [{ ...cookie, httpOnly: false, secure: false, sameSite: 'Lax' }], origins: [] };
}

for (const [title, names, handler, config, editor] of [
  ['request, with no names', [undefined, undefined], BY_REQUEST, onceConfig],
  ['request, with one name and the plain teardown', ['same', 'same'], BY_REQUEST, plainConfig],
  ['request, in UI mode', ['a', 'b'], BY_REQUEST, onceConfig, true],
  ['newPage', ['a', 'b'], BY_PAGE, onceConfig],
  ['newPage, with the plain teardown', [undefined, undefined], BY_PAGE, plainConfig],
  ['newPage, in UI mode', ['same', 'same'], BY_PAGE, onceConfig, true],
]) {
  const options = handler === BY_PAGE ? needs('chromium') : {};
  quickIf(title.endsWith('no names'))(`each project's own app is reached, signed in: ${title}`, options, async (t) => {
    const shops = [await shopFor(t), await shopFor(t)];
    const projects = shops.map(({ use }, index) => ({
      name: names[index],
      use: { ...use, storageState: index ? stateOf(shops[1], 'bob') : 'ann.json' },
    }));
    // A handler that starts a browser without need would fail here.
    const launchOptions = handler === BY_PAGE ? chromiumOptions() : { executablePath: '/nowhere' };
    const use = { launchOptions, viewport: { width: 777, height: 500 } };
    const project = new Project(new Lab(t), {
      'playwright.config.ts': config(`workers: 1, use: ${JSON.stringify(use)}, projects: ${JSON.stringify(projects)}`),
      'ann.json': JSON.stringify(stateOf(shops[0], 'ann')),
      'a.spec.ts': `onCleanup(/product/, () => fs.cpSync(process.env.WORKER_ONCE_DIR, 'store', { recursive: true }));
        ${handler} ${MAKE}`,
    });
    if (editor) {
      const server = await startTestServer(project, { ui: [] });
      await server.call('runGlobalSetup');
      assert.equal(await server.call('runTests'), 'passed', server.output);
      await server.close();
    } else assert.deepEqual(warningsIn(await project.test()), []);
    assert.deepEqual(
      shops.map(({ deletedBy }) => deletedBy),
      [['token and ann'], ['token and bob']],
    );
    const stored = textIn(project.path('store'));
    assert.match(stored, /"project":/);
    for (const secret of [shops[0].headers.authorization, projects[1].use.storageState.cookies[0].value, 'ann.json']) {
      assert.ok(!stored.includes(secret), `the store holds ${secret}`);
    }
  });
}

slowTest('credentials, a proxy and a certificate beside the config reach the handler', needs('openssl'), async (t) => {
  const project = new Project(new Lab(t), {
    'e2e/a.spec.ts': `onCleanup('k', async (_, __, { request }) => log(await (await request.get('/')).text()));
      test('uses it', () => once('k'));`,
  });
  const listen = async (server) => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.after(() => server.close().closeAllConnections());
    return server.address().port;
  };
  const tls = { ...selfSigned(project.path('e2e')), requestCert: true, rejectUnauthorized: false };
  const whoAsks = ({ socket, headers }, reply) =>
    reply.end(`${socket.getPeerCertificate().subject?.CN} ${headers.authorization}`);
  const port = await listen(https.createServer(tls, whoAsks));
  const proxy = http.createServer().on('connect', (_, socket) => {
    project.log('through the proxy');
    socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(net.connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
  });
  const baseURL = `https://127.0.0.1:${port}`;
  const use = {
    baseURL,
    ignoreHTTPSErrors: true,
    proxy: { server: `http://127.0.0.1:${await listen(proxy)}` },
    httpCredentials: { username: 'ann', password: 'secret', send: 'always' },
    clientCertificates: [{ origin: baseURL, certPath: 'cert.pem', keyPath: 'key.pem' }],
  };
  project.write({ 'e2e/playwright.config.ts': onceConfig(`use: ${JSON.stringify(use)}`) });
  await project.test(['-c', 'e2e']);
  assert.deepEqual(project.events, ['through the proxy', `localhost Basic ${btoa('ann:secret')}`]);
});

slowTest('a webServer with only a port gives the base URL', async (t) => {
  const project = await servedProject(new Lab(t), {
    'a.spec.ts': `onCleanup('k', async (_, __, { request, baseURL }) => log(baseURL + ' ' + (await request.get('/')).status()));
      test('uses it', () => once('k'));`,
  });
  await project.test();
  assert.equal(project.events[0], `${project.url.replace('127.0.0.1', 'localhost')} 200`);
});

slowTest(
  'a value from outside a test gets the first ordinary project, and cookies stay with one handler',
  async (t) => {
    const shop = await shopFor(t);
    const projects = [
      { name: 'setup', teardown: 'teardown', testMatch: 'none' },
      { name: 'teardown', testMatch: 'none' },
      { name: 'main', dependencies: ['setup'], use: { baseURL: shop.url } },
    ];
    const project = new Project(new Lab(t), {
      'playwright.config.ts': `${onceConfig(`globalSetup: './setup.ts', projects: ${JSON.stringify(projects)}`)}
 if (process.argv.includes('--list')) log('an extra process');`,
      'setup.ts': `export default async () => { await once('second'); await once('first'); };`,
      'a.spec.ts': `let first;
      onCleanup('first', async (_, __, { request }) => {
        first = request;
        log(await (await request.post('/login', { form: { name: 'ann' } })).text());
        throw new Error('on purpose');
      });
      onCleanup('second', async (_, __, { request }) => {
        log(await (await request.get('/account')).text());
        await first.get('/account').catch((error) => log(error.message));
      });
      test('passes', () => {});`,
    });
    await project.test([], { code: 1 });
    assert.match(project.events.join(), /^Signed in as ann,Signed out,The handler has ended/);
  },
);

for (const config of [onceConfig, plainConfig]) {
  slowTest(`options that come from variables of the global setup reach the handler (${config.name})`, async (t) => {
    const [shop, other] = [await shopFor(t), await shopFor(t, { needsSignIn: false })];
    for (const one of [shop, other]) one.products.add('early');
    const headers = 'extraHTTPHeaders: { authorization: String(process.env.TOKEN) }';
    const variables = JSON.stringify({ SHOP: shop.url, TOKEN: shop.headers.authorization });
    const project = new Project(new Lab(t), {
      'playwright.config.ts': config(
        `globalSetup: './setup.ts', use: { baseURL: process.env.SHOP ?? '${other.url}', ${headers} }`,
      ),
      'setup.ts': `export default () => (Object.assign(process.env, ${variables}), sharedValue('product ${shop.url}/', () => 'early'));`,
      'a.spec.ts': `${BY_REQUEST} ${MAKE}`,
    });
    await project.test();
    assert.deepEqual(shop.deletedBy, ['token', 'token']);
    assert.deepEqual(other.deletedBy, []);
  });
}

slowTest('a context that would be wrong is refused, with the project and a pointer to retain', async (t) => {
  const shop = await shopFor(t);
  const projects = `[
    { name: 'gone', use: { storageState: 'state.json' } },
    { name: 'moved', use: { baseURL: '${shop.url}/' + process.env.TEST_PARALLEL_INDEX } },
    { name: 'fixture', use: { storageState: async ({}, use) => use(undefined) } },
    { name: 'unknown' },
  ]`;
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `export default defineConfig({ globalTeardown: './end.ts', workers: 1, projects: ${projects} });`,
    'state.json': '{}',
    'end.ts': `export default (config) => {
      fs.rmSync('state.json');
      return cleanup({ ...config, projects: config.projects.slice(0, 3) });
    };`,
    'a.spec.ts': `onCleanup(/./, (_, __, { request }) => request.get('${shop.url}/login'));
      test('uses it', ({}, { project }) => once(project.name));`,
  });
  const output = await project.test([], { code: 1 });
  for (const problem of [
    '"gone" has lost its storageState',
    '"moved" had another baseURL',
    '"fixture" makes',
    '"unknown" is not in',
  ]) {
    assert.match(output, new RegExp(`the project ${problem}.*retain`));
  }
});

test('without a Playwright config, only using the context fails', async (t) => {
  const messages = await new Lab(t).peer({ alone: true }).run(async ({ onCleanup, once, cleanup }) => {
    onCleanup('k', (...all) => [JSON.stringify(all), require('node:util').inspect(all)]);
    onCleanup('k', (_, __, { request }) => request.get('/'));
    onCleanup('k', (_, __, { newPage }) => newPage());
    onCleanup('k', (_, __, { baseURL }) => baseURL);
    await once('k');
    return cleanup({ projects: ['as Jest has them'] }).catch((error) =>
      error.cause.errors.map(({ message }) => message),
    );
  });
  assert.equal(messages.length, 3);
  for (const message of messages) assert.match(message, /needs a Playwright config/);
});

slowTest('credentials that only a setup project has set get one warning, which holds no secret', async (t) => {
  const shop = await shopFor(t);
  const use = `{ baseURL: '${shop.url}', extraHTTPHeaders: { authorization: String(process.env.TOKEN) } }`;
  const projects = `[{ name: 'setup', testMatch: 'sign-in.ts' }, { name: 'main', dependencies: ['setup'] }]`;
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`use: ${use}, projects: ${projects}`),
    'sign-in.ts': `test('signs in', () => { process.env.TOKEN = '${shop.headers.authorization}'; });`,
    'a.spec.ts': `for (const n of [1, 2]) onCleanup(/product/, async (id, _, { request }) => log((await request.delete('/products/' + id)).status()));
      ${MAKE}`,
  });
  const output = await project.test();
  assert.match(
    warningsIn(output).join('\n'),
    /^the project "main" had other headers or credentials.*storageState.*retain.*$/,
  );
  assert.deepEqual(project.events, ['401', '401']);
  assert.ok(!output.includes(shop.headers.authorization), `the output holds the token:\n${output}`);
});

for (const [title, second, code, said] of [
  ['is refused if the projects reach different apps', 'http://127.0.0.1:2', 1, []],
  ['works if they reach one', 'http://127.0.0.1:1', 0, ['http://127.0.0.1:1']],
]) {
  slowTest(`for a value that a test's script has made, the base URL ${title}`, async (t) => {
    const projects = ['http://127.0.0.1:1', second].map((baseURL, index) => ({ name: `p${index}`, use: { baseURL } }));
    const project = new Project(new Lab(t), {
      'playwright.config.ts': onceConfig(`projects: ${JSON.stringify(projects)}`),
      'seed.cjs': `require('worker-once').sharedValue('k', () => 1);`,
      'a.spec.ts': `import { execFileSync } from 'node:child_process';
        onCleanup('k', (_, __, { baseURL }) => log(baseURL));
        test('seeds', () => void execFileSync(process.execPath, ['seed.cjs']));`,
    });
    const output = await project.test(['--project=p1'], { code });
    assert.deepEqual(project.events, said);
    const refusal = /no baseURL.*outside a test, and the projects have different ones/;
    if (code === 1) assert.match(output, refusal);
    else assert.doesNotMatch(output, refusal);
  });
}

test("a stored error leaves out Playwright's call log, and the maker's own keeps it", async (t) => {
  const shop = await shopFor(t, { failOnce: ['POST /products', 'POST /catalog'] });
  const headers = { ...shop.headers, cookie: 'session=hunter2' };
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `export default defineConfig({ use: ${JSON.stringify({ baseURL: shop.url, extraHTTPHeaders: headers })} });`,
    'a.spec.ts': `test('fails twice', async ({ request }) => {
      const failures = [() => request.post('/products', { failOnStatusCode: true }), async () => expect(await request.post('/catalog')).toBeOK()];
      for (const [index, create] of failures.entries()) {
        const get = () => sharedValue('k' + index, create, { persist: true }).catch((error) => error);
        const [own, told] = await Promise.all([get(), get()]);
        expect(own.message).toContain('hunter2');
        expect(told.code + told.message + told.cause.stack).toMatch(/^ERR_ONCE_FAILED.*(500|toBeOK).*at .*a\\.spec\\.ts/s);
      }
    });`,
  });
  await project.test();
  const stored = textIn(project.lab.path('tmp')) + textIn(project.lab.path('cache'));
  assert.equal(stored.match(/"error":/g).length, 4);
  assert.doesNotMatch(stored, /hunter2|Bearer/);
});

slowTest('a handler behind a wrapper can read the base URL while its request gets fresh options', async (t) => {
  const shop = await shopFor(t);
  const use = `{ baseURL: '${shop.url}', extraHTTPHeaders: { authorization: String(process.env.TOKEN) } }`;
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`globalSetup: './setup.ts', use: ${use}`),
    'setup.ts': `export default () => { process.env.TOKEN = '${shop.headers.authorization}'; };`,
    'a.spec.ts': `onCleanup(/product/, (...[id, , context]) =>
        Promise.all(['get', 'delete'].map((verb) => context.request[verb](context.baseURL + '/products/' + id))));
      ${MAKE}`,
  });
  const output = await project.test();
  assert.deepEqual(warningsIn(output), []);
  assert.deepEqual(shop.deletedBy, ['token']);
});

test("a handler's request is disposed of when its call ends", async (t) => {
  const shop = await shopFor(t);
  const seen = await new Lab(t)
    .peer({ alone: true, cwd: checkout })
    .run(async ({ onCleanup, once, cleanup }, baseURL) => {
      let response;
      onCleanup('k', async (_, __, { request }) => (response = await request.get('/login')));
      await once('k');
      await cleanup({ projects: [{ name: '', use: { baseURL } }] });
      return response.text().catch(({ message }) => message);
    }, shop.url);
  assert.match(seen, /disposed|closed/, "the handler's request is still open");
});

slowTest('the config is not evaluated again for a handler that needs no fresh credentials', async (t) => {
  const settings = `globalSetup: './setup.ts', use: { extraHTTPHeaders: { authorization: String(process.env.TOKEN) } }`;
  const project = new Project(new Lab(t), {
    'playwright.config.ts': `${onceConfig(settings)} if (!process.env.TEST_WORKER_INDEX) log('evaluated');`,
    'setup.ts': `export default () => { process.env.TOKEN = 'new'; };`,
    'a.spec.ts': `onCleanup('k', () => log('undone')); test('asks', () => once('k'));`,
  });
  await project.test();
  assert.deepEqual(project.events, ['evaluated', 'undone']);
});

slowTest('in an editor, a handler gets the token that a setup project has written since the run began', async (t) => {
  const shop = await shopFor(t);
  const use = `{ baseURL: '${shop.url}', extraHTTPHeaders: { authorization: fs.readFileSync('token', 'utf8') } }`;
  const projects = `[{ name: 'setup', testMatch: 'sign-in.ts' }, { name: 'main', dependencies: ['setup'] }]`;
  const project = new Project(new Lab(t), {
    'playwright.config.ts': onceConfig(`use: ${use}, projects: ${projects}`),
    token: 'expired',
    'sign-in.ts': `test('signs in', async () => {
      await logged('loaded');
      fs.writeFileSync('token', '${shop.headers.authorization}');
    });`,
    'a.spec.ts': `if (process.argv.includes('--list')) log('loaded'); ${BY_REQUEST} ${MAKE}`,
  });
  const server = await startTestServer(project);
  await server.passes('runGlobalSetup', 'runTests');
  assert.deepEqual(shop.deletedBy, ['token']);
  assert.deepEqual(warningsIn((await server.close()).output), []);
});
