// npm run screenshot: runs the README's example of `beforeAllOnce` on two workers, and pictures its steps in the HTML report.
import assert from 'node:assert/strict';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from '@playwright/test';
import { Lab } from '../support/lab.js';
import { checkout } from '../support/paths.js';
import { chromiumOptions } from '../support/programs.js';
import { Project } from '../support/project.js';
import { readmeFiles, shopApi } from '../support/readme.js';
import { openShop } from './shop.js';

/** The part of one test's page that shows its `beforeAll`. */
async function picture(page, report, index) {
  await page.goto(report);
  await page
    .getByRole('link', { name: /^it is/ })
    .nth(index)
    .click();
  await page.getByText('Before Hooks').click();
  const hook = page
    .getByRole('treeitem')
    .filter({ hasText: /^beforeAll hook/ })
    .last();
  await hook.getByText('beforeAll hook').click();
  for (const step of await hook.getByText(/^Set up /).all()) await step.click();
  // Leaves out the code that an open step shows.
  await page.addStyleTag({ content: '.test-error-container { display: none }' });
  await page.mouse.move(0, 0);
  return { text: await hook.innerText(), image: (await hook.screenshot()).toString('base64') };
}

Lab.use({}, async (lab) => {
  const shop = await openShop({ needsSignIn: false, productTime: 2000 });
  const project = new Project(lab, {
    'playwright.config.ts': `export default defineConfig({ use: { baseURL: '${shop.url}' } });`,
    ...shopApi,
    'product.spec.ts': `${readmeFiles['product.spec.ts']} test('it is tested twice', () => {});`,
  }).unlinkLibrary();
  await project.test(['--fully-parallel', '--workers=2', '--reporter=html']).finally(shop.close);

  const browser = await chromium.launch(chromiumOptions());
  const page = await browser.newPage({ viewport: { width: 680, height: 900 } });
  const report = pathToFileURL(project.path('playwright-report/index.html')).href;
  const both = [await picture(page, report, 0), await picture(page, report, 1)];
  if (!both[0].text.includes('Set up ')) both.reverse();
  assert.match(both[0].text, /Set up beforeAllOnce at product\.spec\.ts:\d+.*POST/s);
  assert.match(both[1].text, /Wait for beforeAllOnce at product\.spec\.ts:\d+/);

  const parts = both.map(
    ({ image }, index) => `<b>Worker ${index + 1}</b><br><img src="data:image/png;base64,${image}">`,
  );
  await page.setContent(
    `<div style="font: 14px sans-serif; width: fit-content; padding: 8px">${parts.join('<br><br>')}</div>`,
  );
  await page.locator('div').screenshot({ path: path.join(checkout, 'test/example/report.png') });
  await browser.close();
});
