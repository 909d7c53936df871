// Sign in once for a file, and pass that to `test.use`. Playwright sets `storageState` up before each hook, so it
// cannot read `signedIn.value`. It reads a variable instead, which a plain hook assigns in every worker.
// To sign in through a form, take `browser` in the setup, open a new page, and return `page.context().storageState()`.
import { type APIRequestContext, expect, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

async function signIn(request: APIRequestContext) {
  await request.post('/login', { form: { name: 'ann' }, failOnStatusCode: true });
  return request.storageState();
}

const signedIn = beforeAllOnce(test, 'Sign in', ({ request }) => signIn(request));
let state: typeof signedIn.value | undefined;

test.beforeAll(() => {
  state = signedIn.value;
});

test.use({ storageState: ({ storageState }, use) => use(state ?? storageState) });

// From here on, hooks and tests are signed in.
const product = beforeAllOnce(test, 'Create the product', async ({ request }) => {
  return (await (await request.post('/products', { failOnStatusCode: true })).json()).id as string;
});
product.onCleanup(async (id, { request }) => {
  // A handler does not see `test.use`, so it signs in by itself. For a form, it has `newPage` beside `request`.
  await signIn(request);
  await request.delete(`/products/${id}`, { failOnStatusCode: true });
});

test('the product is on sale', async ({ page }) => {
  expect((await page.goto(`/products/${product.value}`))?.status()).toBe(200);
});
