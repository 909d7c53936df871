import fs from 'node:fs';
import path from 'node:path';
import { checkout } from './paths.js';

const readme = ['README.md', 'test/recipes/README.md']
  .map((file) => fs.readFileSync(path.join(checkout, file), 'utf8'))
  .join('');

/** The code blocks of the manual and the reference, by the file name on their first line. */
export const readmeFiles = Object.fromEntries(
  [...readme.matchAll(/```ts\n\/\/ ([^\n]+)\n(.*?)```/gs)].map(([, name, code]) => [name, code]),
);

export const withShop = (name, shop) => readmeFiles[name].replace('http://localhost:3000', shop.url);
