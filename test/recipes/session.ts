// For the recipes that keep a sign-in: an app can forget it at any time, as a dev server does when it restarts.
import { type BrowserContext, request } from '@playwright/test';

export type State = Awaited<ReturnType<BrowserContext['storageState']>>;

export async function isSignedIn(baseURL: string | undefined, storageState: State): Promise<boolean> {
  const api = await request.newContext({ baseURL, storageState });
  // Without redirects, since many apps send a signed-out user to a sign-in page that answers 200.
  const ok = (await api.get('/account', { maxRedirects: 0 })).ok();
  await api.dispose();
  return ok;
}
