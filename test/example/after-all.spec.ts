import { test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';
import { createProducts, deleteProducts, testProducts } from './catalog.js';

const products = beforeAllOnce(test, ({ request }) => createProducts(request));
products.afterAll(({ request }) => deleteProducts(request, products.value));

testProducts(() => products.value);
