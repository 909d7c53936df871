// A setup downloads a file, and all tests read it. Save it under the project's `outputDir`, which lasts until the next run.
// The file at `download.path()` is deleted with its worker, and one at `testInfo.outputPath()` may go when its test passes.
import { readFile } from 'node:fs/promises';
import { expect, test } from '@playwright/test';
import { beforeAllOnce } from 'worker-once/playwright';

const prices = beforeAllOnce(test, async ({ browser }, { project }) => {
  const page = await browser.newPage();
  expect((await page.goto('/export'))?.status()).toBe(200);
  const started = page.waitForEvent('download');
  await page.getByRole('link', { name: 'Download prices' }).click();
  // Projects and repeats share the folder, so the name must be unique.
  const file = `${project.outputDir}/prices-${crypto.randomUUID()}.csv`;
  await (await started).saveAs(file);
  await page.close();
  return file;
});

test('the hat has a price', async () => {
  expect(await readFile(prices.value, 'utf8')).toContain('hat');
});
