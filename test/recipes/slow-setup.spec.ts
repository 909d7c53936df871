// A setup that takes longer than the hook's timeout. Waiting counts toward the timeout too. If the first worker crashes,
// another runs the setup within its own remaining timeout, so allow twice the setup's time.
import { expect, test } from '@playwright/test';
import { once } from 'worker-once';

test.beforeAll(async ({ request, baseURL }) => {
  // Call `test.setTimeout` and `test.skip` out here: only one worker runs what is inside `once`.
  test.setTimeout(240_000);
  await once(`stock:${baseURL}`, () => request.post('/stock', { timeout: 120_000, failOnStatusCode: true }));
});

test('the stock is in', async ({ request }) => {
  await expect(await request.get('/stock')).toBeOK();
});
