// A spec for setups-first.config.ts. It also works under any other config.
import { expect, test } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';

let productUrl: string;

test.beforeAll(async ({ request, baseURL }, { file }) => {
  productUrl = await sharedValue(`${file}#product:${baseURL}`, async () => {
    const response = await request.post('/products', { failOnStatusCode: true });
    return `${response.url()}/${(await response.json()).id}`;
  });
});

// A RegExp sees the keys of all files, so the handler in a copy of this file may have deleted the product already.
onCleanup(/#product:/, async (url: string, _key, { request }) => {
  expect([200, 404]).toContain((await request.delete(url)).status());
});

// This empty test runs the hook above, and any `beforeEach` too. It must stand in the same `describe` as the hook.
test('setup', { tag: '@setup' }, () => {});

test('the product is on sale', async ({ request }) => {
  await expect(await request.get(productUrl)).toBeOK();
});
