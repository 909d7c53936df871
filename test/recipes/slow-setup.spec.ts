// A setup that takes longer than the hook's timeout. Only the setup needs more time, since the other workers wait
// without a timeout. With `once` or `sharedValue`, you would call `test.setTimeout` before them, with twice the time.
import { expect, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

beforeAllOnce(test, async ({ request }) => {
  test.setTimeout(120_000);
  await request.post('/stock', { timeout: 120_000, failOnStatusCode: true });
});

test('the stock is in', async ({ request }) => {
  await expect(await request.get('/stock')).toBeOK();
});
