import { expect, test } from '@playwright/test';

export async function createProducts(request) {
  const ids = [];
  while (ids.length < 3) ids.push((await (await request.post('/products', { failOnStatusCode: true })).json()).id);
  return ids;
}

export async function deleteProducts(request, ids) {
  for (const id of ids) await request.delete(`/products/${id}`, { failOnStatusCode: true });
}

/** The same tests for all spec files. */
export function testProducts(getIds) {
  for (const index of [0, 1, 2]) {
    test(`product ${index} is on sale`, async ({ request }) => {
      await expect(await request.get(`/products/${getIds()[index]}`)).toBeOK();
    });
  }

  test('a flaky test, which costs a worker', () => {
    expect(test.info().retry).toBe(1);
  });

  for (const name of ['the cart', 'the search']) test(`${name} works`, () => expect(getIds()).toHaveLength(3));
}
