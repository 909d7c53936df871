// A setup and a cleanup through a database client. `./database` stands for your own, such as Prisma. Such a client may
// drop a filter whose value is `undefined`, and then deletes every row. So the id must come from the setup's value.
import { expect, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';
import { connect, type Database } from './database';

/** Each use opens a client of its own. A handler shares modules with `globalSetup`, which may have ended its pool. */
async function withDatabase<T>(action: (database: Database) => Promise<T>): Promise<T> {
  const database = await connect();
  try {
    return await action(database);
  } finally {
    await database.end();
  }
}

const product = beforeAllOnce(test, async () => {
  const row = await withDatabase((database) => database.product.create({ data: { name: 'hat' } }));
  // A row may hold class instances, such as a Decimal, which cannot be shared.
  return { id: row.id };
});
product.onCleanup(({ id }) => withDatabase((database) => database.product.deleteMany({ where: { id } })));

test('the product is on sale', async ({ request }) => {
  await expect(await request.get(`/products/${product.value.id}`)).toBeOK();
});
