import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { checkout } from '../support/paths.js';

const LAYERS = [['entries'], ['playwright'], ['cleanup'], ['values', 'locks'], ['attempts'], ['run'], ['store']];
const lib = path.join(checkout, 'lib');
const partOf = (file) => path.relative(lib, file).split(/[/\\.]/)[0];
const layerOf = (part) => [...LAYERS, [part]].findIndex((layer) => layer.includes(part));

/** Each file, and those that it names in any way: an import, a type or a late `require`. */
const names = fs.readdirSync(lib, { recursive: true }).filter((one) => /\.m?ts$/.test(one));
const imports = new Map(
  names.map((name) => {
    const file = path.join(lib, name);
    const targets = [...fs.readFileSync(file, 'utf8').matchAll(/'(\.\.?\/[^']+)\.js'/g)];
    return [file, targets.map(([, target]) => path.resolve(path.dirname(file), `${target}.ts`))];
  }),
);

test('imports in lib/ point down only', () => {
  for (const [file, targets] of imports) {
    for (const target of targets) {
      const [from, to] = [file, target].map(partOf);
      const sideways = ['values', 'locks'].includes(from) && from !== to ? 1 : 0;
      assert.ok(layerOf(to) >= layerOf(from) + sideways, `${file} imports ${target}`);
    }
  }
  assert.ok([...imports.values()].flat().length > 50);
});

test('no files in lib/ import each other', () => {
  const sound = new Set();
  const visit = (file, way) => {
    assert.ok(!way.includes(file), [...way, file].map((one) => path.relative(lib, one)).join(' imports '));
    if (!sound.has(file)) for (const target of imports.get(file)) visit(target, [...way, file]);
    sound.add(file);
  };
  for (const file of imports.keys()) visit(file, []);
});
