// `npm test` runs everything under c8. `npm test -- lock` runs the files with that word in their name.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { build, checkout } from './paths.js';
import { findProgram } from './programs.js';

const words = process.argv.slice(2);
const files = fs
  .readdirSync(path.join(checkout, 'test'))
  .filter((name) => name.endsWith('.test.ts') && (words.length === 0 || words.some((word) => name.includes(word))))
  .map((name) => path.join(build, 'test', name.replace(/ts$/, 'js')));
if (files.length === 0) throw new Error(`No test file has ${words.join(' or ')} in its name.`);

const enforce = words.length === 0 && process.platform === 'linux' && findProgram('redis-server');
const c8 = [
  path.join(checkout, 'node_modules/c8/bin/c8.js'),
  ...['--include=lib', '--include=build/node_modules/worker-once', '--exclude-node-modules=false'],
  ...['--merge-async', '--reporter=text', '--reports-dir=build/coverage'],
  ...(enforce ? ['--check-coverage', '--lines=95', '--branches=90'] : []),
];
const runner = [process.execPath, '--test', '--test-reporter=spec', '--test-concurrency=2', ...files];
process.exitCode = spawnSync(process.execPath, [...c8, ...runner], { stdio: 'inherit', cwd: checkout }).status ?? 1;
