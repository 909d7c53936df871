// Whole Playwright suites on 4 workers, whose setups and tests only sleep.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { checkout } from '../test/support/paths.js';
import { onceConfig, Project, warningsIn } from '../test/support/project.js';

const EVEN = { files: Array(8).fill(8), test: 200, setup: 5000 };
/** The tests in each of 30 files: many small ones, and a few large. */
const UNEVEN = [3, 12, 1, 5, 40, 2, 8, 4, 2, 20, 6, 1, 3, 9, 2, 30, 4, 7, 1, 2, 15, 3, 5, 1, 10, 2, 6, 3, 24, 4];

const PLAIN = 'Plain, each file on one worker';

/** `files` has the number of tests in each file, and `settings` the only ones to run. Times are in milliseconds. */
export const SHAPES = {
  '8 equal files': EVEN,
  '2 large files': { ...EVEN, files: [32, 32], test: 500 },
  '1 large and 3 small': { ...EVEN, files: [48, 4, 4, 4], test: 400 },
  '30 uneven files': { files: UNEVEN, test: 150, setup: 1500, hasSetup: (index) => index % 2 === 0 },
  'One setup for all': { ...EVEN, shared: true, settings: [PLAIN, '`once`'] },
  // Without `--shuffle`, these setups would run one after another, for over four minutes.
  '30 s setups': {
    ...EVEN,
    setup: 30_000,
    settings: [PLAIN, '`onCleanup`, `--shuffle`', 'Setups first, 8 at once'],
    seeds: [1, 2, 3],
  },
};

const HOOKS = {
  plain: () => 'test.beforeAll(setUp);',
  once: (shared) => `test.beforeAll(() => once(${shared ? "'shared'" : 'import.meta.url'}, setUp));`,
  onCleanup: () => `beforeAllOnce(test, setUp).onCleanup(() => fs.appendFileSync(process.env.EVENTS, 'cleanup\\n'));`,
  afterAll: () => 'beforeAllOnce(test, setUp).afterAll(() => {});',
};
const SPLIT = ['--fully-parallel', '--workers=4'];

export const SETTINGS = {
  [PLAIN]: { hook: 'plain', flags: ['--workers=4'] },
  Plain: { hook: 'plain', flags: SPLIT },
  '`onCleanup`': { hook: 'onCleanup', flags: SPLIT },
  '`onCleanup`, `--shuffle`': { hook: 'onCleanup', flags: SPLIT, shuffle: true },
  '`afterAll`': { hook: 'afterAll', flags: SPLIT },
  '`afterAll`, `--shuffle`': { hook: 'afterAll', flags: SPLIT, shuffle: true },
  '`once`': { hook: 'once', flags: SPLIT },
  '`once`, `--shuffle`': { hook: 'once', flags: SPLIT, shuffle: true },
  'Setups first, 8 at once': { hook: 'once', recipe: true, flags: [] },
};

/** Resolves with one result for each seed, or with a single one if the order is fixed. */
export async function timeSuite(lab, shape, setting) {
  const { seeds = [1, 2, 3, 4, 5] } = shape;
  const orders = setting.shuffle ? seeds.map((seed) => [`--shuffle=${seed}`]) : [[]];
  const results = [];
  for (const order of orders) results.push(await timeOneRun(lab, shape, setting, order));
  return results;
}

async function timeOneRun(lab, { files, test, setup, shared, hasSetup = () => true }, { hook, recipe, flags }, order) {
  const imports = `import { once } from 'worker-once'; import { beforeAllOnce } from 'worker-once/playwright';`;
  const spec = (tests, index) => `import { test } from '@playwright/test';
    import fs from 'node:fs';
    ${hook === 'plain' ? '' : imports}
    const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const setUp = () => sleep(${setup}).then(() => fs.appendFileSync(process.env.EVENTS, 'setup\\n'));
    ${hasSetup(index) ? HOOKS[hook](shared) : ''}
    ${hasSetup(index) && recipe ? "test('setup', { tag: '@setup' }, () => {});" : ''}
    for (let n = 0; n < ${tests}; n++) test('passes ' + n, () => sleep(${test}));`;
  const specs = files.map((tests, index) => [`${String(index).padStart(2, '0')}.spec.ts`, spec(tests, index)]);
  const project = new Project(lab, Object.fromEntries(specs), { name: `suite ${Math.random()}` });
  if (recipe) {
    fs.cpSync(path.join(checkout, 'test/recipes/setups-first.config.ts'), project.path('playwright.config.ts'));
  }
  if (hook === 'onCleanup') project.write({ 'playwright.config.ts': onceConfig() });
  const [setupsBefore, cleanupsBefore] = [project.count('setup'), project.count('cleanup')];
  const began = performance.now();
  const output = await project.test([...flags, ...order, '--timeout=120000']);
  // A setup may keep the others waiting for over 10 s, which gets a notice.
  assert.deepEqual(
    warningsIn(output).filter((line) => !line.startsWith('has waited')),
    [],
  );
  const setups = project.count('setup') - setupsBefore;
  const needed = shared ? 1 : files.filter((_, index) => hasSetup(index)).length;
  if (hook === 'once' || hook === 'onCleanup') assert.equal(setups, needed);
  if (hook === 'onCleanup') assert.equal(project.count('cleanup') - cleanupsBefore, needed);
  return { seconds: (performance.now() - began) / 1000, setups };
}
