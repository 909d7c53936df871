// `npm test -- locks` runs the files with that word in their path. `--all` adds the slow tests, and `--coverage` c8.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { build, checkout } from './paths.js';

const flag = { type: 'boolean' };
const { values, positionals: words } = parseArgs({ options: { all: flag, coverage: flag }, allowPositionals: true });
const files = fs
  .readdirSync(path.join(checkout, 'test'), { recursive: true })
  .filter((name) => name.endsWith('.test.ts') && (words.length === 0 || words.some((word) => name.includes(word))))
  .map((name) => path.join(build, 'test', name.replace(/ts$/, 'js')));
if (files.length === 0) throw new Error(`No test file has ${words.join(' or ')} in its path.`);

const c8 = [
  path.join(checkout, 'node_modules/c8/bin/c8.js'),
  '--include=lib',
  '--include=build/node_modules/worker-once',
  '--exclude-node-modules=false',
  '--merge-async',
  '--reporter=text',
  '--reports-dir=build/coverage',
  ...(words.length === 0 ? ['--check-coverage', '--lines=95', '--branches=90'] : []),
  process.execPath,
];
// One file more than there are cores keeps them busy while a test sleeps.
const concurrency = `--test-concurrency=${Math.min(os.availableParallelism() + 1, 6)}`;
const args = [...(values.coverage ? c8 : []), '--test', '--test-reporter=spec', concurrency, ...files];
const env = { ...process.env, ALL_TESTS: values.all ? '1' : '', CODE_CACHE: path.join(build, 'code-cache') };
execFileSync(process.execPath, [require.resolve('./fill-code-cache.js')], { stdio: 'inherit', env });
process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit', cwd: checkout, env }).status ?? 1;
if (!values.all) console.log('The slow tests were skipped. `npm run test:all` runs them too.');
