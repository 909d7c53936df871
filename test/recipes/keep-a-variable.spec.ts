// Many tests read `id`, and you would rather not change them all. The setup has a `const` of its own, and a plain hook
// assigns the outer variable in every worker. Only tests may read that variable: in a handler it is undefined.
import { expect, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

const product = beforeAllOnce(test, async ({ request }) => {
  const response = await request.post('/products', { failOnStatusCode: true });
  const id: string = (await response.json()).id;
  return { id };
});
// The cleanup reads what the setup returned. An `afterAll` would read `product.value.id`.
product.onCleanup((value, { request }) => request.delete(`/products/${value.id}`, { failOnStatusCode: true }));

let id: string;
test.beforeAll(() => {
  id = product.value.id;
});

test('the product is on sale', async ({ request }) => {
  await expect(await request.get(`/products/${id}`)).toBeOK();
});
