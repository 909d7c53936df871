// A key that several spec files use. Keep it in one module with its handler: every file that uses the key then loads
// the handler too, whichever files are selected.
import type { APIRequestContext } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';

/** Pass the `request` and `baseURL` fixtures. */
export async function getProductId(request: APIRequestContext, baseURL: string | undefined): Promise<string> {
  const product = await sharedValue(`shared product:${baseURL}`, async () => {
    const response = await request.post('/products', { failOnStatusCode: true });
    const { id } = await response.json();
    return { id, url: `${response.url()}/${id}` };
  });
  return product.id;
}

onCleanup(/^shared product:/, ({ url }: { url: string }, _key, { request }) =>
  request.delete(url, { failOnStatusCode: true }),
);
