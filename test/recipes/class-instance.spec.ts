// A class instance that holds the test data. An instance cannot be shared, but its fields can, if they are plain data.
// Leave out a field that holds a page, a request or another instance. A #private field is not copied.
import { type APIRequestContext, expect, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

class Product {
  name = `hat-${crypto.randomUUID()}`;
  id?: string;

  get path() {
    return `/products/${this.id}`;
  }

  async create(request: APIRequestContext) {
    const response = await request.post('/products', { data: { name: this.name }, failOnStatusCode: true });
    this.id = (await response.json()).id;
  }

  async delete(request: APIRequestContext) {
    await request.delete(this.path, { failOnStatusCode: true });
  }
}

const product = new Product();
const fields = beforeAllOnce(test, async ({ request }) => {
  await product.create(request);
  return { ...product };
});
// The handler runs outside the workers, where `product` was never filled in.
fields.onCleanup((made, { request }) => Object.assign(new Product(), made).delete(request));

// This also replaces the random name, which each worker has made for itself.
test.beforeAll(() => {
  Object.assign(product, fields.value);
});

test('the product is on sale', async ({ request }) => {
  await expect(await request.get(product.path)).toBeOK();
});
