import { readInCheckout } from './paths.js';

export const readme = readInCheckout('README.md');

/** The module that the examples import. */
export const shopApi = { 'shop-api.ts': readInCheckout('test/recipes/shop-api.ts') };

/** The README's examples that are whole files, by the name on their first line. */
export const readmeFiles = Object.fromEntries(
  [...readme.matchAll(/```ts\n\/\/ ([^\n]+)\n(.*?)```/gs)].map(([, name, code]) => [name, code]),
);

/** The first example below this heading that is no whole file. */
export function snippetUnder(heading) {
  return readme.split(`# ${heading}\n`)[1].match(/```ts\n(?!\/\/ )(.*?)```/s)[1];
}

/** The imports that the README's shorter examples take for granted. */
export const IMPORTS = `import { expect, test } from '@playwright/test';
import { once, type Retained, retain, sharedValue, withLease, withLock } from 'worker-once';
import { beforeAllOnce } from 'worker-once/playwright';
import { ${shopApi['shop-api.ts'].match(/(?<=^export async function )\w+/gm)} } from './shop-api';
`;

/** The converted hook, after the README's second step. */
export const withOnCleanup = readmeFiles['product.spec.ts'].replace(/^(\w+\.afterAll.*\n)+/m, () =>
  snippetUnder('A second step: `onCleanup`'),
);
