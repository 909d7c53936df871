// Lend each account to one test at a time, with `page` and `request` signed in. Import `test` from this file.
// The sign-in is a shared value and not a file, so it also reaches other shards.
import { test as base } from '@playwright/test';
import { sharedValue, withLease } from 'worker-once';
import { isSignedIn, type State } from './session.js';

const stateKey = (baseURL: string | undefined, account: string) => `state:${baseURL}:${account}`;

export const test = base.extend<{ account: string }>({
  // A timeout of its own keeps the wait for an account out of the test's.
  account: [({ baseURL }, use) => withLease(`accounts:${baseURL}`, ['ann', 'bob'], use), { timeout: 300_000 }],

  storageState: async ({ playwright, baseURL, account }, use) => {
    const signIn = async () => {
      const api = await playwright.request.newContext({ baseURL, storageState: undefined });
      await api.post('/login', { form: { name: account }, failOnStatusCode: true });
      const state = await api.storageState();
      await api.dispose();
      return state;
    };
    const valid = (state: State) => isSignedIn(baseURL, state);
    await use(await sharedValue(stateKey(baseURL, account), signIn, { valid }));
  },

  // Only for an app that replaces its cookie as it goes: pass the latest one on to the account's next test.
  context: async ({ context, baseURL, account }, use) => {
    await use(context);
    await sharedValue(stateKey(baseURL, account), () => context.storageState(), { valid: () => false });
  },
});
