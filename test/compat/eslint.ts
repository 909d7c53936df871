// The guide's settings for eslint-plugin-playwright, on converted files.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readInCheckout } from '../support/paths.js';
import { expectExit } from '../support/project.js';
import { readmeFiles } from '../support/readme.js';
import { install } from './install.js';

const inRecipes = (name) => readInCheckout(`test/recipes/${name}`);

const CONVERTED = `import { expect, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

let url: string;
const parent = beforeAllOnce(test, 'Create it', async ({ request }) => {
  const response = await request.post('/products');
  await expect(response).toBeOK();
  return response.url();
});
parent.onCleanup(async (made, { request }) => {
  await expect(await request.delete(made)).toBeOK();
});

test.beforeAll(() => {
  url = parent.value;
});

test.describe('reviews', () => {
  const child = beforeAllOnce(test, async ({ request }) => {
    await expect(await request.post(url)).toBeOK();
  });
  child.afterAll('Delete them', async ({ request }) => {
    await expect(await request.delete(url)).toBeOK();
  });

  test('are shown', async ({ request }) => {
    await expect(await request.get(url)).toBeOK();
  });
});
`;

test("ESLint passes converted files under the guide's settings, and not without them", async (t) => {
  const [, config] = inRecipes('README.md').match(/```js\n\/\/ eslint\.config\.js\n(.*?)```/s);
  const project = await install(
    t,
    { packages: ['eslint@latest', 'eslint-plugin-playwright@latest', 'typescript-eslint@latest', 'typescript@5'] },
    {
      'eslint.config.js': config,
      'converted.spec.ts': CONVERTED,
      'product.spec.ts': readmeFiles['product.spec.ts'],
      'class-instance.spec.ts': inRecipes('class-instance.spec.ts'),
      'sign-in-once.spec.ts': inRecipes('sign-in-once.spec.ts'),
    },
  );
  const lint = () => project.node(['node_modules/eslint/bin/eslint.js', '--max-warnings=0']);
  assert.equal(await expectExit(lint()), '');
  project.write({ 'eslint.config.js': config.replace(/.*'off'.*\n/, '') });
  assert.equal((await expectExit(lint(), 1)).match(/no-standalone-expect/g).length, 4);
});
