// Whole Playwright suites on 4 workers, whose setups and tests only sleep.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { checkout } from '../test/support/paths.js';
import { Project } from '../test/support/project.js';

const EVEN = { files: Array(8).fill(8), test: 200, setup: 5000 };

/** `files` has the number of tests in each file. Times are in milliseconds. */
export const SHAPES = {
  '8 files of 8 tests of 0.2 s': EVEN,
  '2 files of 32 tests of 0.5 s': { ...EVEN, files: [32, 32], test: 500 },
  '48, 4, 4 and 4 tests of 0.4 s': { ...EVEN, files: [48, 4, 4, 4], test: 400 },
  'The first row with 30 s setups': { ...EVEN, setup: 30_000 },
  'The first row with one setup for all files': { ...EVEN, shared: true },
};

export const SETTINGS = {
  'Plain, `fullyParallel`': { plain: true, flags: ['--fully-parallel', '--workers=4'] },
  'Plain, each file on one worker': { plain: true, flags: ['--workers=4'] },
  '`once`, `fullyParallel`': { flags: ['--fully-parallel', '--workers=4'] },
  'Setups first, 4 at once': { recipe: true, flags: ['--workers=4'] },
  'Setups first, 8 at once': { recipe: true, flags: [] },
};

/** There the 30 s setups come one after another, which takes over four minutes. */
export const isSkipped = ({ setup }, { flags }) => setup > 5000 && flags.includes('--fully-parallel');

export async function timeSuite(lab, { files, test, setup, shared }, { plain, recipe, flags }) {
  const spec = (tests) => `import { test } from '@playwright/test';
    import fs from 'node:fs';
    ${plain ? '' : "import { once } from 'worker-once';"}
    const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const setUp = () => sleep(${setup}).then(() => fs.appendFileSync(process.env.EVENTS, 'setup\\n'));
    test.beforeAll(${plain ? 'setUp' : `() => once(${shared ? "'shared'" : 'import.meta.url'}, setUp)`});
    ${recipe ? "test('setup', { tag: '@setup' }, () => {});" : ''}
    for (let n = 0; n < ${tests}; n++) test('passes ' + n, () => sleep(${test}));`;
  const specs = Object.fromEntries(files.map((tests, index) => [`${index}.spec.ts`, spec(tests)]));
  const project = new Project(lab, specs, { name: `suite ${Math.random()}` });
  if (recipe)
    fs.cpSync(path.join(checkout, 'test/recipes/setups-first.config.ts'), project.path('playwright.config.ts'));
  const before = project.count('setup');
  const began = performance.now();
  await project.test([...flags, '--timeout=120000']);
  const setups = project.count('setup') - before;
  if (!plain) assert.equal(setups, shared ? 1 : files.length);
  return { seconds: (performance.now() - began) / 1000, setups };
}
