import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { staged } from '../support/paths.js';
import { compiles } from '../support/typecheck.js';

const TYPES = `import type { APIRequestContext, Page } from '@playwright/test';
import { type Retained, retain } from 'worker-once';
import { type CleanupContext, onCleanup } from 'worker-once/playwright';

declare module 'worker-once' {
  interface SharedValues { count: number }
}

export async function check() {
  const count: Retained<number> = await retain('count', async () => 1, { timeout: 1 });
  const last: boolean = await count.release((value) => value.toFixed());
  (await retain('other', () => new Date())).value.getTime();
  // @ts-expect-error
  retain('count', () => 'one');
  // @ts-expect-error
  retain('other', () => 1, { persist: true });
  onCleanup('count', async (value, key, context: CleanupContext) => {
    const parts: [APIRequestContext, Page, string | undefined] = [context.request, await context.newPage({}), context.baseURL];
    return [value.toFixed(), key.length, parts, last];
  });
  onCleanup<Date>(/other/, (date, _, { request }) => request.delete(date.toISOString()));
  // @ts-expect-error
  onCleanup('count', (value: string) => value);
}`;

test('retain and the context are typed', async (t) => {
  for (const name of ['a.mts', 'a.cts']) await compiles(t, { [name]: TYPES }, { lib: ['esnext', 'dom'] });
});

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
