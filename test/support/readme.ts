import fs from 'node:fs';
import path from 'node:path';
import { checkout } from './paths.js';

const readme = fs.readFileSync(path.join(checkout, 'README.md'), 'utf8');

/** The README's code blocks, by the file name on their first line. */
export const readmeFiles = Object.fromEntries(
  [...readme.matchAll(/```ts\n\/\/ ([^\n]+)\n(.*?)```/gs)].map(([, name, code]) => [name, code]),
);

export const withShop = (name, shop) => readmeFiles[name].replace('http://localhost:3000', shop.url);
