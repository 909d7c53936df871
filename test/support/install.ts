// The package as a user gets it.
import { execFileSync, execSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { checkout, cleanEnv } from './paths.js';

/** For a process that reaches the registry. */
export const onlineEnv = () => cleanEnv({ NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS });

export function npm(cwd, ...args) {
  const options = { cwd, env: onlineEnv(), encoding: 'utf8', stdio: 'pipe', timeout: 600_000 };
  const all = [...args, '--no-audit', '--no-fund'];
  if (process.platform !== 'win32') return execFileSync('npm', all, options);
  // There npm is a batch file, which only a shell can start.
  return execSync(`npm ${all.map((arg) => `"${arg}"`).join(' ')}`, options);
}

export function pack(folder, from = checkout) {
  return path.join(folder, npm(from, 'pack', '--pack-destination', folder).trim().split('\n').at(-1));
}

export const RELEASES = { '0.2.0': '364d9be', '0.3.0': '263eb80', '0.4.0': 'dc8d0a1' };

/** Builds a release, or any commit, from the repository's history. */
export function packRelease(folder, version) {
  const source = path.join(folder, `release-${version}`);
  execFileSync('git', ['clone', '--quiet', '--no-checkout', checkout, source]);
  execFileSync('git', ['checkout', '--quiet', RELEASES[version] ?? version], { cwd: source });
  fs.symlinkSync(path.join(checkout, 'node_modules'), path.join(source, 'node_modules'), 'junction');
  return pack(source, source);
}
