// Finds the user's code that has called the library, and names its version. A value may go only to the code that made it.
import fs from 'node:fs';
import { callSites, fileOf, NOT_THE_USERS } from '../stack.js';
import type { Script } from '../store/records.js';
import { hash } from '../store/series.js';
import { isNamedRun } from './current-run.js';
import { nameInPackage, toPath } from './root.js';
import { isPlaywrightChild, role } from './runner.js';

export interface Caller {
  /** The frame that has called the library. */
  site?: NodeJS.CallSite;
  /** The path or URL of the file whose loading led to the call, even if a helper in another file has made it. */
  loadingFile: string;
  /** False inside a test, a hook or a global setup, and under Bun, whose stacks show no top level. */
  isTopLevel: boolean;
  /** The files of the user's that led to the call, from `loadingFile` inward. */
  scripts: Script[];
  /** The text of those files, joined. */
  source: string;
}

export function findCaller(): Caller {
  const sites = callSites();
  const isUsers = (site: NodeJS.CallSite): boolean => !NOT_THE_USERS.test(fileOf(site));
  const topLevel = sites.find(isTopLevel);
  const loading = topLevel ?? sites.findLast(isUsers) ?? sites[0];
  const way = loading ? [loading, ...sites.slice(0, sites.indexOf(loading)).filter(isUsers)] : [];
  const files = [...new Set(way.map(readFileOf))];
  const [scripts, source] = [files.map(({ script }) => script), files.map(({ text }) => text).join('\n')];
  return { site: sites[0], loadingFile: fileOf(loading), isTopLevel: topLevel !== undefined, scripts, source };
}

/** Whether a frame is the top level of a file. That is the one function without a name that begins at 1:1. */
function isTopLevel(site: NodeJS.CallSite): boolean {
  const beginsFile = site.getEnclosingLineNumber?.() === 1 && site.getEnclosingColumnNumber() === 1;
  return beginsFile && !site.getFunctionName() && !fileOf(site).startsWith('node:');
}

/** A file is read once, however many calls it makes. */
const filesRead = new Map<string, { script: Script; text: string }>();

function readFileOf(site: NodeJS.CallSite): { script: Script; text: string } {
  const file = toPath(fileOf(site));
  const known = filesRead.get(file);
  if (known) return known;
  const text = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
  // Playwright's processes compile a file alike. Other runners compile it one way for a test, and another for a teardown.
  const compiled = role === 'playwright-runner' || isPlaywrightChild() ? site.getScriptHash?.() : undefined;
  const read = { text, script: { name: nameInPackage(file), textHash: hash(text), compiledHash: compiled } };
  filesRead.set(file, read);
  return read;
}

/**
 * The compiled code is what runs, even if the file has been saved since. But the checkouts of a named run may differ in
 * their line ends, which only the hash of the text ignores.
 */
export function versionOf({ compiledHash, textHash }: Script): string {
  return isNamedRun() ? textHash : (compiledHash ?? textHash);
}

export function isSameVersion(one: Script, other: Script): boolean {
  if (!one.compiledHash || !other.compiledHash) return one.textHash === other.textHash;
  return one.compiledHash === other.compiledHash || versionOf(one) === versionOf(other);
}
