// The package as a user gets it.
import { execFileSync, execSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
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

/** Builds and then packs, as the README does, since with `ignore-scripts` npm would pack no `dist`. */
export function pack(folder, from = checkout) {
  npm(from, 'run', 'build', '--ignore-scripts=false');
  return path.join(
    folder,
    npm(from, 'pack', '--ignore-scripts', '--pack-destination', folder).trim().split('\n').at(-1),
  );
}

/** Makes the folder a repository with one commit. `more` are git commands to run just before it. */
export function commitAll(folder, ...more) {
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'].flatMap((one) => [
    '-c',
    one,
  ]);
  for (const args of [['init'], ['add', '.'], ...more, ['commit', '-m', 'Add all']]) {
    execFileSync('git', [...settings, ...args], { cwd: folder, stdio: 'pipe' });
  }
}

/** The URL of a new repository with the library's current source. */
export function gitUrl(lab) {
  const repository = lab.path('repository');
  for (const name of ['package.json', 'package-lock.json', 'tsconfig.json', 'lib']) {
    fs.cpSync(path.join(checkout, name), path.join(repository, name), { recursive: true });
  }
  commitAll(repository);
  return `git+${pathToFileURL(repository)}`;
}

const RELEASES = { '0.6.0': 'd2a5a34' };

/** Builds a release, or any commit, from the repository's history. */
export function packRelease(folder, version) {
  const source = path.join(folder, `release-${version}`);
  execFileSync('git', ['clone', '--quiet', '--no-checkout', checkout, source]);
  execFileSync('git', ['checkout', '--quiet', RELEASES[version] ?? version], { cwd: source });
  fs.symlinkSync(path.join(checkout, 'node_modules'), path.join(source, 'node_modules'), 'junction');
  return pack(source, source);
}
