import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { build, checkout, staged, tsc } from './paths.js';

fs.rmSync(staged, { recursive: true, force: true });
execFileSync(process.execPath, [tsc, '-p', checkout, '--sourceMap', '--outDir', path.join(staged, 'dist')], {
  stdio: 'inherit',
});
fs.copyFileSync(path.join(checkout, 'package.json'), path.join(staged, 'package.json'));
// Without it, 'worker-once' would resolve to the checkout itself.
fs.writeFileSync(path.join(build, 'package.json'), '{ "type": "commonjs" }');
