import { defineConfig } from '@playwright/test';
import { withOnce } from 'worker-once/playwright';

export default withOnce(
  defineConfig({
    fullyParallel: true,
    workers: 3,
    retries: 1,
    projects: [{ name: 'desktop' }, { name: 'mobile' }],
    outputDir: 'test-results',
    use: { baseURL: process.env.BASE_URL, extraHTTPHeaders: { authorization: process.env.SHOP_TOKEN } },
  }),
);
