// Runs Playwright once, without coverage, so that each later launch finds its bundles compiled: see code-cache.ts.
import fs from 'node:fs';
import { Lab } from './lab.js';
import { openProject } from './project.js';

fs.rmSync(process.env.CODE_CACHE, { recursive: true, force: true });
fs.mkdirSync(process.env.CODE_CACHE);
Lab.use({ FILL_CODE_CACHE: '1' }, (lab) => {
  const files = { 'a.spec.ts': `test('passes', () => expect(1).toBe(1));` };
  return openProject(undefined, files, { lab, type: 'commonjs' }).test();
});
