// A refused sign-in that is not tried again, since repeated tries lock the account. A function that throws runs again
// for each retry. So share the refusal as the value, and throw outside.
import { type APIRequestContext, expect } from '@playwright/test';
import { sharedValue } from 'worker-once';

export async function signInOnce(
  request: APIRequestContext,
  name: string,
  password: string,
  baseURL: string | undefined,
) {
  const state = await sharedValue(`sign-in:${baseURL}:${name}`, async () => {
    const response = await request.post('/login', { form: { name, password } });
    if (response.status() === 401) return 'refused' as const;
    // Any other failure is worth another try.
    await expect(response).toBeOK();
    return request.storageState();
  });
  if (state === 'refused') throw new Error(`The sign-in of ${name} was refused, and is not tried again in this run.`);
  return state;
}
