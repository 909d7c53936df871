// A client for the shop's products, with the traps of a real ORM: a filter that is `undefined` matches every row, a row
// holds a class instance, and a client that has ended stays ended.
import { request } from '@playwright/test';

class Decimal {
  digits = '9.99';
}

export type Database = Awaited<ReturnType<typeof connect>>;

export async function connect() {
  const api = await request.newContext({ baseURL: process.env.DATABASE_URL, failOnStatusCode: true });
  const product = {
    async create({ data }: { data: { name: string } }): Promise<{ id: string; price: Decimal }> {
      const response = await api.post('/products', { data });
      return { id: (await response.json()).id, price: new Decimal() };
    },
    async deleteMany({ where: { id } }: { where: { id?: string } }): Promise<void> {
      await (id === undefined ? api.post('/admin') : api.delete(`/products/${id}`));
    },
  };
  return { product, end: () => api.dispose() };
}
