// One whole Playwright suite with a 2 s setup.
import assert from 'node:assert/strict';
import { onceConfig, Project } from '../test/support/project.js';

export async function timeSuite(lab, shared) {
  const settings = `fullyParallel: true, workers: 3, retries: 1, projects: [{ name: 'a' }, { name: 'b' }]`;
  const test = `import { test } from '@playwright/test'; import fs from 'node:fs';`;
  const files = {
    'playwright.config.ts': shared ? onceConfig(settings) : `${test} export default { ${settings} };`,
    'a.spec.ts': `${test} ${shared ? `import { once } from 'worker-once';` : ''}
      const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
      const setUp = () => sleep(2000).then(() => fs.appendFileSync(process.env.EVENTS, 'setup\\n'));
      test.beforeAll(${shared ? `() => once('setup', setUp)` : 'setUp'});
      for (let n = 0; n < 11; n++) test('passes ' + n, () => sleep(100));
      test('flaky', () => test.expect(test.info().retry).toBe(1));`.replaceAll('; import', ';\nimport'),
  };
  const project = new Project(lab, files, { name: `suite ${Math.random()}` });
  const before = project.count('setup');
  const began = performance.now();
  await project.test();
  const setups = project.count('setup') - before;
  if (shared) assert.equal(setups, 1);
  return { seconds: (performance.now() - began) / 1000, setups };
}
