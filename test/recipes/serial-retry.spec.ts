// Fresh data for a retried serial group. The retry starts the group again, and must not get the product that the first
// try has changed. With an `afterAll`, the first try's product is deleted, and the retry makes a new one.
import { expect, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

test.describe.configure({ mode: 'serial' });

const product = beforeAllOnce(test, async ({ request }) => {
  const response = await request.post('/products', { failOnStatusCode: true });
  return `/products/${(await response.json()).id}`;
});
product.afterAll(async ({ request }) => {
  // The tests may have deleted it already.
  expect([200, 404]).toContain((await request.delete(product.value)).status());
});

test('the product is taken off sale', async ({ request }) => {
  await expect(await request.delete(product.value)).toBeOK();
});

test('it is gone', async ({ request }) => {
  expect((await request.get(product.value)).status()).toBe(404);
});
