// The package as a user gets it.
import { execFileSync, execSync } from 'node:child_process';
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

export function pack(folder) {
  return path.join(folder, npm(checkout, 'pack', '--pack-destination', folder).trim().split('\n').at(-1));
}
