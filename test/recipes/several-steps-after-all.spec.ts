// A setup of several steps that may fail halfway, with `retain`. A function that throws has no value, so no `undo`
// gets what it had made. Delete that in a `catch`, and throw again.
import { type APIRequestContext, expect, test } from '@playwright/test';
import { type Retained, retain } from 'worker-once';

let products: Retained<string[]>;

async function deleteAll(request: APIRequestContext, ids: string[]) {
  for (const id of [...ids].reverse()) await request.delete(`/products/${id}`, { failOnStatusCode: true });
}

test.beforeAll(async ({ request, baseURL }, { file, project, repeatEachIndex }) => {
  products = await retain(`${file}#products:${project.name}:${repeatEachIndex}:${baseURL}`, async () => {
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
});

test.afterAll(({ request }) => products?.release((ids) => deleteAll(request, ids)));

test('both are on sale', async ({ request }) => {
  for (const id of products.value) await expect(await request.get(`/products/${id}`)).toBeOK();
});
