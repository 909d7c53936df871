// One value for each environment. All projects share a key, so put in it whatever makes their data differ. The
// handler's `request` goes to the environment in which the value was made.
import { expect, test } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';

onCleanup(/^product:/, (id: string, _key, { request }) =>
  request.delete(`/products/${id}`, { failOnStatusCode: true }),
);

test('the product is on sale', async ({ request, baseURL }) => {
  const id = await sharedValue(`product:${baseURL}`, async () => {
    const response = await request.post('/products', { failOnStatusCode: true });
    return (await response.json()).id;
  });
  await expect(await request.get(`/products/${id}`)).toBeOK();
});
