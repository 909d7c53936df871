// A token that is checked before each test. When it has expired, one worker gets a new one for all.
import { test as base } from '@playwright/test';
import { sharedValue } from 'worker-once';

export const test = base.extend<{ token: string }>({
  token: async ({ request, baseURL }, use) => {
    const create = async () => (await request.post('/tokens', { failOnStatusCode: true })).text();
    const valid = async (token: string) => (await request.get('/me', { headers: { authorization: token } })).ok();
    await use(await sharedValue(`token:${baseURL}`, create, { valid }));
  },
});
