// A key that several spec files use. Keep it in one module with its handler: every file that uses the key then loads
// the handler too, whichever files are selected.
import type { APIRequestContext } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';

export function getProductId(request: APIRequestContext): Promise<string> {
  return sharedValue('productId', async () => {
    const response = await request.post('/products', { failOnStatusCode: true });
    return (await response.json()).id;
  });
}

onCleanup('productId', (id: string, _key, { request }) =>
  request.delete(`/products/${id}`, { failOnStatusCode: true }),
);
