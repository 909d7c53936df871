import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { checkout } from '../support/paths.js';

const LAYERS = [['index', 'playwright'], ['cleanup'], ['values', 'locks'], ['attempts'], ['run'], ['store']];
const lib = path.join(checkout, 'lib');
const partOf = (file) => path.relative(lib, file).split(/[/\\.]/)[0];
const layerOf = (part) => [...LAYERS, [part]].findIndex((layer) => layer.includes(part));

test('imports in lib/ point down only', () => {
  let imports = 0;
  for (const name of fs.readdirSync(lib, { recursive: true }).filter((one) => /\.m?ts$/.test(one))) {
    const file = path.join(lib, name);
    for (const [, target] of fs.readFileSync(file, 'utf8').matchAll(/'(\.\.?\/[^']+\.js)'/g)) {
      const [from, to] = [file, path.resolve(path.dirname(file), target)].map(partOf);
      const sideways = ['values', 'locks'].includes(from) && from !== to ? 1 : 0;
      assert.ok(layerOf(to) >= layerOf(from) + sideways, `${name} imports ${target}`);
      imports++;
    }
  }
  assert.ok(imports > 50);
});
