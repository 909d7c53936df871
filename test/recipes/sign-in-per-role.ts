// Sign in once for each role. Import `test` from this file, and choose with `test.use({ role: 'admin' })`.
// `persist` keeps the sign-in between local runs. Nothing notices an edited function, so the key has a version.
import { test as base, expect } from '@playwright/test';
import { sharedValue } from 'worker-once';
import { isSignedIn, type State } from './session.js';

export const test = base.extend<{ role: string }>({
  role: ['customer', { option: true }],

  storageState: async ({ browser, baseURL, role }, use) => {
    const signIn = async () => {
      const page = await browser.newPage({ baseURL, storageState: undefined });
      expect((await page.goto('/login'))?.status()).toBe(200);
      await page.getByLabel('Name').fill(role);
      await page.getByRole('button', { name: 'Sign in' }).click();
      await expect(page.getByText(`Signed in as ${role}`)).toBeVisible();
      const state = await page.context().storageState();
      await page.close();
      return state;
    };
    const valid = (state: State) => isSignedIn(baseURL, state);
    await use(await sharedValue(`state:v1:${baseURL}:${role}`, signIn, { valid, persist: !process.env.CI }));
  },
});
