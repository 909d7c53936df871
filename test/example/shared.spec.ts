import { test } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';
import { createProducts, testProducts } from './catalog.js';

let ids;

test.beforeAll(async ({ request }) => {
  ids = await sharedValue('products', () => createProducts(request));
});

onCleanup('products', async (made, _key, { request }) => {
  for (const id of made) await request.delete(`/products/${id}`, { failOnStatusCode: true });
});

testProducts(() => ids);
