// Start the slow setups of different files side by side, ahead of the tests. Give each such file one empty test with the
// tag @setup, as in setups-first.spec.ts. Only the files that you select are set up. It serves `once` and `sharedValue`,
// but not `beforeAllOnce` or `retain`. With --shard and no Redis, add --project=e2e.
import { defineConfig } from '@playwright/test';
import { withOnce } from 'worker-once/playwright';

export default withOnce(
  defineConfig({
    fullyParallel: true,
    // How many setups may run at once.
    workers: 8,
    // Either project may run a setup, so both need the same `use`, and a key must not hold the project's name.
    use: { baseURL: process.env.BASE_URL ?? 'http://localhost:3000' },
    projects: [
      // It only comes first. If `e2e` depended on it, every test would wait for the setups of all files.
      { name: 'setups', grep: /@setup/ },
      // How many tests may run at once. This option needs Playwright 1.52.
      { name: 'e2e', grepInvert: /@setup/, workers: 4 },
    ],
  }),
);
