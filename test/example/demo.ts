import assert from 'node:assert/strict';
import { Child } from '../support/child.js';
import { playwrightCli } from '../support/paths.js';
import { expectExit, warningsIn } from '../support/project.js';
import { openShop } from './shop.js';

async function main() {
  console.log('A suite that needs 3 products, with 3 workers, 2 projects and a flaky test. The shop counts:');
  for (const [title, spec] of [
    ['plain beforeAll', 'plain.spec.js'],
    ['beforeAllOnce with afterAll', 'after-all.spec.js'],
    ['beforeAllOnce with onCleanup', 'hooks.spec.js'],
    ['sharedValue, for the whole run', 'shared.spec.js'],
  ]) {
    const shop = await openShop({ productTime: 300 });
    const options = {
      cwd: __dirname,
      env: { ...process.env, BASE_URL: shop.url, SHOP_TOKEN: shop.headers.authorization },
    };
    const runner = new Child(process.execPath, [playwrightCli, 'test', spec], options);
    assert.deepEqual(warningsIn(await expectExit(runner).finally(shop.close)), []);
    const left = shop.products.size ? `${shop.products.size} left behind` : 'the shop is empty again';
    console.log(`  ${title.padEnd(32)} ${String(shop.created).padStart(2)} products created, ${left}`);
  }
}

main();
