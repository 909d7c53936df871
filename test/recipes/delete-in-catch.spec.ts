// A setup that cannot be split into one `beforeAllOnce` for each thing. If it throws, neither its `onCleanup` nor its
// `afterAll` runs. So delete what it had made in a `catch`, and throw again. The same works inside `retain`.
// A `catch` does not survive a timeout or a crash. The teardown cannot see it, so it still warns of the setup.
import { type APIRequestContext, expect, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

async function deleteAll(request: APIRequestContext, ids: string[]) {
  for (const id of [...ids].reverse()) await request.delete(`/products/${id}`, { failOnStatusCode: true });
}

const products = beforeAllOnce(test, async ({ request }) => {
  const ids: string[] = [];
  try {
    for (const name of ['shirt', 'hat']) {
      const response = await request.post('/products', { data: { name }, failOnStatusCode: true });
      ids.push((await response.json()).id);
    }
    return ids;
  } catch (error) {
    await deleteAll(request, ids);
    throw error;
  }
});
products.onCleanup((ids, { request }) => deleteAll(request, ids));

test('both are on sale', async ({ request }) => {
  for (const id of products.value) await expect(await request.get(`/products/${id}`)).toBeOK();
});
