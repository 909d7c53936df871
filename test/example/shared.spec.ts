import { test } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { onCleanup } from 'worker-once/playwright';
import { createProducts, deleteProducts, testProducts } from './catalog.js';

let ids;

test.beforeAll(async ({ request }) => {
  ids = await sharedValue('products', () => createProducts(request));
});

onCleanup('products', (made, _key, { request }) => deleteProducts(request, made));

testProducts(() => ids);
