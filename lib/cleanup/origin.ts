// Works out where a handler is being declared: in which file, under which config, and by what kind of process.
import { currentTest } from '../attempts/call.js';
import { configPackage, configPath, fileFromRoot, nameOfPackage, relativeToRoot } from '../run/root.js';
import { isPlaywrightChild, role } from '../run/runner.js';
import { callSites, isTopLevel } from '../stack.js';
import type { Origin } from '../store/records.js';
import { hash } from '../store/series.js';

/** `file` is the one whose loading led to the call, so that two specs that call one helper get different handlers. */
export function findOrigin(entry: CallableFunction, action: CallableFunction): { file: string; origin: Origin } {
  const sites = callSites(entry);
  const [directCaller] = sites;
  const topLevel = sites.find(isTopLevel);
  const fileName = (topLevel ?? outermostOfUser(sites))?.getFileName();
  const origin: Origin = {
    by: whoDeclares(topLevel),
    ...thisConfig(),
    line: `${fileFromRoot(directCaller?.getFileName())}:${directCaller?.getLineNumber()}`,
    code: hash(String(action)),
    topLevel: topLevel !== undefined,
    esm: fileName?.startsWith('file:') ?? false,
  };
  return { file: fileFromRoot(fileName), origin };
}

const OF_THE_PACKAGE = ' of the package ';

export function thisConfig(): Pick<Origin, 'config' | 'packageName' | 'base'> {
  const file = configPath();
  const folder = configPackage();
  if (!file || !folder) return { config: file && relativeToRoot(file) };
  const packageName = JSON.stringify(nameOfPackage(folder));
  return { config: relativeToRoot(file) + OF_THE_PACKAGE + packageName, packageName, base: relativeToRoot(folder) };
}

/** Versions 0.2.0 and 0.3.0 of the library record the package's name only as the end of `config`. */
export function packageNameIn({ packageName, config }: Origin): string | undefined {
  return packageName ?? config?.split(OF_THE_PACKAGE)[1];
}

function whoDeclares(topLevel: NodeJS.CallSite | undefined): Origin['by'] {
  if (role === 'playwright-worker') {
    // playwright-bdd loads step files inside a fixture. Their top level runs during a test, but can be loaded again.
    return currentTest() && !topLevel ? 'test' : 'worker';
  }
  return role === 'playwright-runner' || isPlaywrightChild() ? 'runner' : 'other';
}

/** The last frame of the user's own code, before the stack goes on into Node or a package. */
function outermostOfUser(sites: NodeJS.CallSite[]): NodeJS.CallSite | undefined {
  const isForeign = (site: NodeJS.CallSite): boolean => /^node:|node_modules/.test(site.getFileName() ?? '');
  // The direct caller counts as the user's, even if it is a helper in a package.
  const firstForeign = sites.findIndex((site, index) => index > 0 && isForeign(site));
  return firstForeign === -1 ? sites.at(-1) : sites[firstForeign - 1];
}
