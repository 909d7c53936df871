import fs from 'node:fs';
import path from 'node:path';

export const checkout = path.resolve(__dirname, '../../..');
export const build = path.join(checkout, 'build');
/** The library as tests use it. Playwright recompiles what is not in a node_modules, which would spoil coverage. */
export const staged = path.join(build, 'node_modules/worker-once');
export const tsc = path.join(checkout, 'node_modules/typescript/bin/tsc');
export const playwrightCli = path.join(checkout, 'node_modules/@playwright/test/cli.js');

export const readInCheckout = (file) => fs.readFileSync(path.join(checkout, file), 'utf8');

/** The environment of a process that belongs to no run of ours. Extra certificates would double Node's start-up. */
export function cleanEnv(extra = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) =>
      !/^(WORKER_ONCE_|NODE_TEST_|NODE_EXTRA_CA_CERTS$|NODE_DEBUG$|CI$|FORCE_COLOR$|npm_(?!config_(registry|cache|userconfig)))/.test(
        name,
      ),
  );
  return { ...Object.fromEntries(inherited), ...extra };
}
