// Where a handler was declared. The runner uses this to reach a handler that it lacks, or to say why it cannot.
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { currentTest } from '../attempts/call.js';
import { configPackage, configPath, relativeToRoot } from '../run/root.js';
import { isPlaywrightChild, role } from '../run/runner.js';
import { callSites } from '../stack.js';
import { hash } from '../store/series.js';

export interface Origin {
  /** `worker` and `runner` are Playwright's, and a loader counts as its runner. `test` includes hooks and fixtures. */
  by: 'worker' | 'runner' | 'test' | 'other';
  /** The config's file, and its package's name, since two packages can each be their own root. */
  config?: string;
  /** That package's folder. It counts from the project's root, as all paths here do. */
  base?: string;
  /** The file and line that called `onCleanup`. */
  line: string;
  /** A hash of the handler's text, since one line in a wrapper may declare many. */
  code: string;
  /** Whether a file's top level led to the call. */
  topLevel: boolean;
  esm: boolean;
}

/** `file` is the one whose loading led to the call, so that two specs that call one helper are told apart. */
export function findOrigin(entry: CallableFunction, action: CallableFunction): { file: string; origin: Origin } {
  const sites = callSites(entry);
  const topLevel = sites.find(isTopLevel);
  const name = (topLevel ?? outermostOfUser(sites))?.getFileName();
  const line = `${fileOf(sites[0]?.getFileName())}:${sites[0]?.getLineNumber()}`;
  const code = hash(String(action));
  const esm = Boolean(name?.startsWith('file:'));
  const origin = { by: declarer(Boolean(topLevel)), ...thisConfig(), line, code, topLevel: Boolean(topLevel), esm };
  return { file: fileOf(name), origin };
}

export function thisConfig(): Pick<Origin, 'config' | 'base'> {
  const [file, folder] = [configPath(), configPackage()];
  if (!file || !folder) return { config: file && relativeToRoot(file) };
  return { config: `${relativeToRoot(file)} of the package ${packageName(folder)}`, base: relativeToRoot(folder) };
}

function packageName(folder: string): string {
  try {
    return JSON.stringify(require(path.join(folder, 'package.json')).name ?? '');
  } catch {
    return '""'; // Playwright puts up with a package.json that does not parse.
  }
}

function declarer(topLevel: boolean): Origin['by'] {
  // playwright-bdd loads step files inside a fixture, so being in a test is not enough.
  if (role === 'playwright-worker') return currentTest() && !topLevel ? 'test' : 'worker';
  return role === 'playwright-runner' || isPlaywrightChild() ? 'runner' : 'other';
}

/** A file's body is the one function without a name that begins at its first character. */
function isTopLevel(site: NodeJS.CallSite): boolean {
  const beginsFile = site.getEnclosingLineNumber?.() === 1 && site.getEnclosingColumnNumber() === 1;
  return beginsFile && !site.getFunctionName() && !site.getFileName()?.startsWith('node:');
}

function outermostOfUser(sites: NodeJS.CallSite[]): NodeJS.CallSite | undefined {
  const end = sites.findIndex((site, index) => index > 0 && /^node:|node_modules/.test(site.getFileName() ?? ''));
  return sites.at(end < 0 ? -1 : end - 1);
}

function fileOf(name?: string | null): string {
  const file = name?.startsWith('file:') ? fileURLToPath(name) : (name ?? 'an unknown file');
  return path.isAbsolute(file) ? relativeToRoot(file) : file;
}
