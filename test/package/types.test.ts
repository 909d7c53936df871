import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { staged } from '../support/paths.js';
import { compiles } from '../support/typecheck.js';

test('the public types import no internal ones, and need no types of Node', async (t) => {
  const imports = (name) =>
    fs.readFileSync(path.join(staged, 'dist', name), 'utf8').match(/(?<=(from|import) ?\(?['"])[^'"]+/g);
  const found = ['api', 'playwright/api', 'entries/index', 'entries/playwright', 'entries/teardown'].flatMap((name) =>
    imports(`${name}.d.ts`),
  );
  const allowed = [null, '../api.js', '../playwright/api.js', './index.js', '@playwright/test'];
  assert.deepEqual(new Set(found), new Set(allowed));
  const main = `export * from 'worker-once'; export { default } from 'worker-once/teardown';`;
  await compiles(t, { 'a.mts': main }, { types: [], skipLibCheck: false });
});
