// Delete what an expired `persist` value stood for. No handler gets such a value, and `ttl` would drop it unseen. So
// check its age in `valid`, and let the one worker that replaces it delete the old product.
import { type APIRequestContext, expect } from '@playwright/test';
import { sharedValue } from 'worker-once';

type Product = { id: string; madeAt: number };

export async function getLastingProduct(
  request: APIRequestContext,
  baseURL: string | undefined,
  maxAge = 86_400_000,
): Promise<string> {
  // Age counts up to one moment for the whole run, so that the product does not expire under a running test.
  const now = await sharedValue('first asked at', Date.now);
  let expired: Product | undefined;

  const valid = (product: Product) => {
    expired = now - product.madeAt > maxAge ? product : undefined;
    return !expired;
  };
  const replace = async (): Promise<Product> => {
    if (expired) expect([200, 404]).toContain((await request.delete(`/products/${expired.id}`)).status());
    const response = await request.post('/products', { failOnStatusCode: true });
    return { id: (await response.json()).id, madeAt: Date.now() };
  };
  return (await sharedValue(`lasting product:${baseURL}`, replace, { valid, persist: true })).id;
}
