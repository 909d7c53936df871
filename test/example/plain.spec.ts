import { test } from '@playwright/test';
import { createProducts, deleteProducts, testProducts } from './catalog.js';

let ids;

test.beforeAll(async ({ request }) => {
  ids = await createProducts(request);
});
test.afterAll(({ request }) => deleteProducts(request, ids));

testProducts(() => ids);
