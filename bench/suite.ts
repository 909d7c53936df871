// Whole Playwright suites: 8 files of 8 short tests, whose setups take 5 s, on 4 workers.
import assert from 'node:assert/strict';
import { Project } from '../test/support/project.js';

const FILES = 8;

export const SHAPES = { 'A setup for each file': 'import.meta.url', 'One setup for all files': "'shared'" };

export const SETTINGS = {
  'Plain `beforeAll`, `fullyParallel`': { plain: true },
  'Plain `beforeAll`, each file on one worker': { plain: true, oneWorker: true },
  '`once`, `fullyParallel`': {},
  '`once`, `fullyParallel` and `--shuffle`': { flags: ['--shuffle'] },
  '`once`, each file on one worker': { oneWorker: true },
};

export async function timeSuite(lab, key, { plain, oneWorker, flags = [] }) {
  const spec = `import { test } from '@playwright/test';
    import fs from 'node:fs';
    ${plain ? '' : "import { once } from 'worker-once';"}
    ${oneWorker ? "test.describe.configure({ mode: 'default' });" : ''}
    const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const setUp = () => sleep(5000).then(() => fs.appendFileSync(process.env.EVENTS, 'setup\\n'));
    test.beforeAll(${plain ? 'setUp' : `() => once(${key}, setUp)`});
    for (let n = 0; n < 8; n++) test('passes ' + n, () => sleep(200));`;
  const files = Object.fromEntries(Array.from({ length: FILES }, (_, index) => [`${index}.spec.ts`, spec]));
  const project = new Project(lab, files, { name: `suite ${Math.random()}` });
  const before = project.count('setup');
  const began = performance.now();
  await project.test(['--fully-parallel', '--workers=4', ...flags]);
  const setups = project.count('setup') - before;
  if (!plain) assert.equal(setups, key === SHAPES['A setup for each file'] ? FILES : 1);
  return { seconds: (performance.now() - began) / 1000, setups };
}
