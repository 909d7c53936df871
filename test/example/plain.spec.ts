import { test } from '@playwright/test';
import { createProducts, testProducts } from './catalog.js';

let ids;

test.beforeAll(async ({ request }) => {
  ids = await createProducts(request);
});

testProducts(() => ids);
