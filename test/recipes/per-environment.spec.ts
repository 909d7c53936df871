// One value for each environment. All projects share a key, so put in it whatever makes their data differ. A handler's
// `request` has the project's base URL and credentials, and does not see `test.use`. So the value is a whole URL.
import { expect, test } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';

onCleanup(/^product:/, (url: string, _key, { request }) => request.delete(url, { failOnStatusCode: true }));

test('the product is on sale', async ({ request, baseURL }) => {
  const url = await sharedValue(`product:${baseURL}`, async () => {
    const response = await request.post('/products', { failOnStatusCode: true });
    return `${response.url()}/${(await response.json()).id}`;
  });
  await expect(await request.get(url)).toBeOK();
});
