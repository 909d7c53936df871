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

const fields = beforeAllOnce(test, async ({ request }) => {
  // The instance is made in here. One from outside would be filled in for this worker only.
  const created = new Product();
  await created.create(request);
  return { ...created };
});
const fromFields = (value: typeof fields.value) => Object.assign(new Product(), value);

fields.onCleanup((value, { request }) => fromFields(value).delete(request));

// Only the tests read this variable.
let product: Product;

test.beforeAll(() => {
  product = fromFields(fields.value);
});

test('the product is on sale', async ({ request }) => {
  await expect(await request.get(product.path)).toBeOK();
});
