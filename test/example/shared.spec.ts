import { test } from '@playwright/test';
import { onCleanup, sharedValue } from 'worker-once';
import { createProducts, testProducts } from './catalog.js';

let ids;

test.beforeAll(async ({ request }) => {
  ids = await sharedValue('products', () => createProducts(request));
});

onCleanup('products', async (made) => {
  for (const id of made) await fetch(`${process.env.BASE_URL}/products/${id}`, { method: 'DELETE' });
});

testProducts(() => ids);
