// A handler's context beside Playwright's own fixtures, so that a new option of theirs is noticed.
import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { checkout, readInCheckout } from '../support/paths.js';
import { chromiumOptions, needs } from '../support/programs.js';
import { onceConfig, Project, warningsIn } from '../support/project.js';
import { freePort, listen } from '../support/redis-server.js';
import { slowTest } from '../support/slow.js';

/** A value other than the default for each option. Certificates and proxies have a test with real servers. */
const SAMPLES = {
  acceptDownloads: false,
  bypassCSP: true,
  colorScheme: 'dark',
  contrast: 'more',
  deviceScaleFactor: 2,
  extraHTTPHeaders: { who: 'ann' },
  forcedColors: 'active',
  geolocation: { latitude: 1, longitude: 2 },
  hasTouch: true,
  httpCredentials: { username: 'ann', password: 'x' },
  ignoreHTTPSErrors: true,
  isMobile: true,
  javaScriptEnabled: false,
  locale: 'fr',
  locateOnlyVisible: true,
  offline: true,
  permissions: ['geolocation'],
  reducedMotion: 'reduce',
  screen: { width: 9, height: 9 },
  storageState: { cookies: [], origins: [] },
  viewport: { width: 777, height: 500 },
  timezoneId: 'Asia/Tokyo',
  userAgent: 'ours',
  serviceWorkers: 'block',
  baseURL: 'http://127.0.0.1:1',
  contextOptions: { strictSelectors: true },
  actionTimeout: 5432,
  navigationTimeout: 6543,
  testIdAttribute: 'data-id',
};

test('there is a sample of every option that the fixtures give to a context', () => {
  const source = readInCheckout('node_modules/playwright/lib/index.js');
  const lists = [...source.matchAll(/_(?:combined|setup)ContextOptions: \[async \(\{([^}]+)\}/g)];
  const names = lists.flatMap(([, list]) => list.match(/\w+/g));
  const known = [...Object.keys(SAMPLES), 'clientCertificates', 'proxy', 'playwright'];
  assert.deepEqual(names.sort(), known.sort());
});

/** Logs what `describe` makes of the real fixtures, and then of a handler's context. */
async function compare(t, use, describe, { env, lab = new Lab(t) } = {}) {
  const project = new Project(lab, {
    'playwright.config.ts': onceConfig(`timeout: 0, use: ${JSON.stringify(use)}`),
    'a.spec.ts': `const describe = ${describe};
      onCleanup('k', async (_, __, { newPage, request }) => log(JSON.stringify(await describe(await newPage(), request))));
      test('uses it', async ({ page, request }) => {
        await once('k');
        log(JSON.stringify(await describe(page, request)));
      });`,
  });
  assert.deepEqual(warningsIn(await project.test([], { env })), []);
  const [real, ours] = project.events.map((event) => JSON.parse(event));
  assert.deepEqual(ours, real);
  return real;
}

slowTest('every option reaches the page as it reaches the fixture', needs('chromium'), async (t) => {
  const real = await compare(t, { ...SAMPLES, launchOptions: chromiumOptions() }, (page) => ({
    options: page.context()._options,
    timeouts: [page._timeoutSettings.timeout({}), page._timeoutSettings.navigationTimeout({})],
    testId: page.getByTestId('a')._selector,
  }));
  assert.equal(real.options.locateOnlyVisible, true);
  assert.equal(real.options.strictSelectors, true);
  assert.match(JSON.stringify(real), /5432.*6543.*data-id/);
});

slowTest("the default locale and the request's timeout are the fixtures'", needs('chromium'), async (t) => {
  const { port } = await listen(t, () => {});
  const launchOptions = { ...chromiumOptions(), env: { LANG: 'de_DE.UTF-8', LANGUAGE: 'de' } };
  const use = { launchOptions, actionTimeout: 2000, baseURL: `http://127.0.0.1:${port}` };
  const real = await compare(t, use, async (page, request) => ({
    locale: page.context()._options.locale,
    language: await page.evaluate('navigator.language'),
    timeout: await request.get('/').catch((error) => error.message.match(/\d+ms/)[0]),
  }));
  assert.deepEqual(real, { locale: 'en-US', language: 'en-US', timeout: '2000ms' });
});

for (const by of ['variables', 'connectOptions']) {
  slowTest(`a remote browser from ${by} gets the launch options`, needs('chromium'), async (t) => {
    const lab = new Lab(t);
    const port = await freePort();
    const cli = path.join(checkout, 'node_modules/playwright/cli.js');
    await lab.node([cli, 'run-server', '--host=127.0.0.1', `--port=${port}`, '--unsafe']).printed(/Listening/);
    const wsEndpoint = `ws://127.0.0.1:${port}/`;
    const launchOptions = chromiumOptions();
    launchOptions.args.push('--an-argument=été€');
    const use = { launchOptions, connectOptions: by === 'connectOptions' ? { wsEndpoint } : undefined };
    const env = by === 'variables' ? { PW_TEST_CONNECT_WS_ENDPOINT: wsEndpoint } : {};
    const describe = async (page) => {
      await page.goto('chrome://version');
      return {
        isRemote: page._connection.isRemote(),
        hasArgument: (await page.content()).includes('--an-argument=été€'),
      };
    };
    const real = await compare(t, use, describe, { env, lab });
    assert.deepEqual(real, { isRemote: true, hasArgument: true });
  });
}
