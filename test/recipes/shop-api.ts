// The helpers that the README's examples call. Each checks its status, since `request` does not throw on a 404 or a 500.
import type { APIRequestContext } from '@playwright/test';

const CHECKED = { failOnStatusCode: true };

export async function seedCatalog(request: APIRequestContext): Promise<void> {
  await request.post('/catalog', CHECKED);
}

export async function createUser(request: APIRequestContext): Promise<string> {
  const response = await request.post('/users', CHECKED);
  return (await response.json()).id;
}

export async function deleteUser(request: APIRequestContext, id: string): Promise<void> {
  await request.delete(`/users/${id}`, CHECKED);
}

export async function createShop(request: APIRequestContext, name: string): Promise<string> {
  const response = await request.post('/shops', { ...CHECKED, form: { name } });
  return (await response.json()).id;
}

export async function deleteShop(request: APIRequestContext, id: string): Promise<void> {
  await request.delete(`/shops/${id}`, CHECKED);
}

export async function createProduct(request: APIRequestContext, shopId = ''): Promise<string> {
  const response = await request.post('/products', { ...CHECKED, form: { shopId } });
  return (await response.json()).id;
}

export async function deleteProduct(request: APIRequestContext, id: string): Promise<void> {
  await request.delete(`/products/${id}`, CHECKED);
}

export async function createFolder(request: APIRequestContext, name: string): Promise<string> {
  await request.put(`/folders/${name}`, CHECKED);
  return name;
}

export async function deleteFolder(request: APIRequestContext, name: string): Promise<void> {
  await request.delete(`/folders/${name}`, CHECKED);
}

export async function createToken(request: APIRequestContext): Promise<string> {
  const response = await request.post('/tokens', CHECKED);
  return response.text();
}

export async function signIn(request: APIRequestContext, name: string): Promise<void> {
  await request.post('/login', { ...CHECKED, form: { name } });
}
