import fs from 'node:fs';
import path from 'node:path';
import { checkout } from './paths.js';

export const readme = fs.readFileSync(path.join(checkout, 'README.md'), 'utf8');

/** The README's examples that are whole files, by the name on their first line. */
export const readmeFiles = Object.fromEntries(
  [...readme.matchAll(/```ts\n\/\/ ([^\n]+)\n(.*?)```/gs)].map(([, name, code]) => [name, code]),
);

/** Its other examples as spec files, by the heading above them. They take the import of Playwright for granted. */
export const readmeSnippets = Object.fromEntries(
  readme.split(/^### /m).flatMap((section) => {
    const [, code] = section.match(/```ts\n(?!\/\/ )(.*?)```/s) ?? [];
    const name = `${section.split('\n')[0].replace(/\W/g, '')}.spec.ts`;
    return code ? [[name, `import { expect, test } from '@playwright/test';\n${code}`]] : [];
  }),
);
