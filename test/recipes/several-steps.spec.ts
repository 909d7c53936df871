// A setup of several steps that may fail halfway. A function that throws has no value, so no handler gets what it had
// made. Give each thing a key of its own: a retry goes on from the failed step, and one handler deletes them all.
import { expect, test } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';

let shirtUrl: string;
let hatUrl: string;

test.beforeAll(async ({ request, baseURL }, { file }) => {
  const make = (name: string) =>
    sharedValue(`${file}#row:${name}:${baseURL}`, async () => {
      const response = await request.post('/products', { data: { name }, failOnStatusCode: true });
      return `${response.url()}/${(await response.json()).id}`;
    });
  shirtUrl = await make('shirt');
  hatUrl = await make('hat');
});

// Last made first. The handler in a copy of this file may have deleted the row already.
onCleanup(/#row:/, async (url: string, _key, { request }) => {
  expect([200, 404]).toContain((await request.delete(url)).status());
});

test('both are on sale', async ({ request }) => {
  for (const url of [shirtUrl, hatUrl]) await expect(await request.get(url)).toBeOK();
});
