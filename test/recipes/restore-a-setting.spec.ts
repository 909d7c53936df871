// Switch a setting of the app, and restore it. `beforeAllOnce` is wrong for this if two projects use one app: the second
// would save the switched value, and restore that. `retain` has one value for all who use the app.
// Tests of other files see the switched setting too. If that harms them, run them in a project that comes earlier.
import { type APIRequestContext, expect, test } from '@playwright/test';
import { type Retained, retain } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';

async function getCurrency(request: APIRequestContext): Promise<string> {
  const response = await request.get('/currency', { failOnStatusCode: true });
  return response.text();
}

async function setCurrency(request: APIRequestContext, currency: string) {
  await request.put(`/currency/${currency}`, { failOnStatusCode: true });
}

let saved: Retained<string> | undefined;

test.beforeAll(async ({ request, baseURL }) => {
  saved = await retain(`currency:${baseURL}`, async () => {
    const old = await getCurrency(request);
    await setCurrency(request, 'EUR');
    return old;
  });
});
test.afterAll(({ request }) => saved?.release((old) => setCurrency(request, old)));

// This restores the setting if the last worker has crashed, or its afterAll has failed.
onCleanup(/^currency:/, (old: string, _key, { request }) => setCurrency(request, old));

test('prices are in euros', async ({ request }) => {
  expect(await getCurrency(request)).toBe('EUR');
});
