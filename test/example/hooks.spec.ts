import { test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';
import { createProducts, deleteProducts, testProducts } from './catalog.js';

const products = beforeAllOnce(test, ({ request }) => createProducts(request));
products.onCleanup((ids, { request }) => deleteProducts(request, ids));

testProducts(() => products.value);
