// Fresh data for a retried serial group. The retry starts the group again, and must not get the product that the
// first try has changed. So the key has the number of the retry in it, and the handler gets every product.
import { expect, test } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';

test.describe.configure({ mode: 'serial' });

let url: string;

test.beforeAll(async ({ request, baseURL }, { file, project, repeatEachIndex, retry }) => {
  url = await sharedValue(`${file}#sale:${project.name}:${repeatEachIndex}:${retry}:${baseURL}`, async () => {
    const response = await request.post('/products', { failOnStatusCode: true });
    return `${response.url()}/${(await response.json()).id}`;
  });
});

onCleanup(/#sale:/, async (made: string, _key, { request }) => {
  const response = await request.delete(made);
  // The tests may have deleted it already.
  expect([200, 404]).toContain(response.status());
});

test('the product is taken off sale', async ({ request }) => {
  await expect(await request.delete(url)).toBeOK();
});

test('it is gone', async ({ request }) => {
  expect((await request.get(url)).status()).toBe(404);
});
