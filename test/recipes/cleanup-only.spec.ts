// A file that needs no setup, only a cleanup, and that in a browser. `once` marks that one of its tests has run.
import { expect, test } from '@playwright/test';
import { once } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';

test.beforeAll(({ baseURL }) => once(`drafts:${baseURL}`));

onCleanup(/^drafts:/, async (_value, key, { newPage }) => {
  // From the key, since a handler does not see `test.use({ baseURL })`.
  const page = await newPage({ baseURL: key.replace('drafts:', '') });
  expect((await page.goto('/admin'))?.status()).toBe(200);
  await page.getByRole('button', { name: 'Delete all' }).click();
  await expect(page.getByText('Deleted')).toBeVisible();
});

test('adds a product', async ({ request }) => {
  await expect(await request.post('/products')).toBeOK();
});
