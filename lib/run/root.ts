// Finds the user's project, so that paths can be stored in a form that is the same in every checkout.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { runner } from './runner.js';

const CONFIG_NAMES = ['ts', 'js', 'mts', 'mjs', 'cts', 'cjs'].map((extension) => `playwright.config.${extension}`);
let root: string | undefined;
let home: string | undefined;

/** The package in which the runner was started. Path keys count from it. */
export function projectRoot(): string {
  root ??= nearestPackage(runner.cwd) ?? runner.cwd;
  return root;
}

/**
 * The package that holds Playwright's config, or else the root. It tells one project on this machine from another: in a
 * monorepo, it is the same from wherever the runner was started.
 */
export function homeFolder(): string {
  // Links are resolved, as they are in `__filename`, so that a path key is found to be inside the package.
  home ??= fs.realpathSync(nearestPackage(runner.config ?? runner.cwd) ?? projectRoot());
  return home;
}

/** Names Playwright's config file, or the folder in which it looked for one. */
export function nameOfConfig(): string | undefined {
  const { config } = runner;
  const inFolder = config && CONFIG_NAMES.map((name) => path.join(config, name)).find((file) => fs.existsSync(file));
  return config && nameInPackage(inFolder ?? config);
}

/** A name from a stack may be a URL, or no path at all. */
export function toPath(name: string): string {
  return name.startsWith('file:') ? fileURLToPath(name) : name;
}

/** The path from the project's root, with `/` on every system. */
export function fileFromRoot(name: string | undefined, from = projectRoot()): string {
  const file = toPath(name || 'an unknown file');
  return path.isAbsolute(file) ? path.relative(from, file).replaceAll(path.sep, '/') : file;
}

/** Names a file alike in all checkouts. Two packages that share a run id may each have a file of the same path. */
export function nameInPackage(file: string): string {
  const nearest = nearestPackage(file);
  const folder = nearest && nameOfPackage(nearest) ? nearest : projectRoot();
  return path.posix.join(nameOfPackage(folder), fileFromRoot(file, folder));
}

function nameOfPackage(folder: string): string {
  try {
    return require(path.join(folder, 'package.json')).name ?? '';
  } catch {
    return ''; // Playwright puts up with a package.json that is missing or does not parse.
  }
}

function nearestPackage(start: string): string | undefined {
  for (let folder = start; ; folder = path.dirname(folder)) {
    if (fs.existsSync(path.join(folder, 'package.json'))) return folder;
    if (folder === path.dirname(folder)) return undefined;
  }
}
