import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { once, sharedValue } from 'worker-once';
import { useTempRun } from '../support/lab.js';
import { checkout, staged } from '../support/paths.js';
import { seeded, text } from '../support/random.js';

useTempRun();
const unreachable = () => assert.fail('made twice');

test('different strings are different keys', async () => {
  const random = seeded(1);
  const names = new Set([...Array.from({ length: 1500 }, () => text(random, 1)), 'k'.repeat(8191), 'k'.repeat(8192)]);
  for (const name of names) assert.equal(await sharedValue(name, () => name), name);
  for (const name of names) assert.equal(await sharedValue(name, unreachable), name);
});

test('a path inside the project and its URL are one key, unlike any other', async () => {
  const file = path.join(checkout, 'a b', 'é%20.ts');
  const url = pathToFileURL(file).href;
  // Under a path key, calls from two lines would count as two setups.
  const ask = (key) => once(key);
  assert.equal(await ask(url), true);
  assert.equal(await ask(file), false);
  const others = ['a b/é%20.ts', `${url}#a`, `${url}#b`, `${url}?a`, `${url}%`, `${url}%ff`, `${url} `, checkout];
  others.push(`${checkout}a b/é%20.ts`, '/elsewhere/x', 'file:///elsewhere/x', 'file://');
  for (const key of others) assert.equal(await ask(key), true, key);
  assert.equal(await ask(`${file}#a`), false);
});

test('paths count from the root by whole segments, on Windows too', () => {
  const { fromRoot } = require(path.join(staged, 'dist/run/keys.js'));
  const cases = [
    ['/app/a.ts', '/app', 'linux', 'a.ts'],
    ['/apple/a.ts', '/app', 'linux', undefined],
    ['/App/a.ts', '/app', 'linux', undefined],
    ['/app/a\\b', '/app', 'linux', 'a\\b'],
    ['file:///a.ts', '/', 'linux', 'a.ts'],
    ['C:\\my app\\e2e\\a.ts', 'c:\\my app', 'win32', 'e2e/a.ts'],
    ['file:///C:/my%20app/e2e/a.ts', 'c:\\my app', 'win32', 'e2e/a.ts'],
    ['file://host/share/a.ts', '\\\\host\\share', 'win32', 'a.ts'],
    ['D:\\my app\\a.ts', 'c:\\my app', 'win32', undefined],
  ];
  for (const [key, root, platform, expected] of cases) assert.equal(fromRoot(key, root, platform), expected, key);
});
