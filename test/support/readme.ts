import fs from 'node:fs';
import path from 'node:path';
import { checkout } from './paths.js';

export const readme = fs.readFileSync(path.join(checkout, 'README.md'), 'utf8');

/** The README's examples that are whole files, by the name on their first line. */
export const readmeFiles = Object.fromEntries(
  [...readme.matchAll(/```ts\n\/\/ ([^\n]+)\n(.*?)```/gs)].map(([, name, code]) => [name, code]),
);

const IMPORTS = `import { expect, test } from '@playwright/test'; import { beforeAllOnce } from 'worker-once/playwright';`;

/** Its other examples as spec files, by the heading above them. They take two imports for granted. */
export const readmeSnippets = Object.fromEntries(
  readme.split(/^### /m).flatMap((section) => {
    const [, code] = section.match(/```ts\n(?!\/\/ )(.*?)```/s) ?? [];
    const name = `${section.split('\n')[0].replace(/\W/g, '')}.spec.ts`;
    return code ? [[name, `${IMPORTS}\n${code}`]] : [];
  }),
);
