// Works out where a handler is being declared: in which file, under which config, and by what kind of process.
import { currentTest } from '../attempts/call.js';
import { configPackage, configPath, fileFromRoot, nameOfPackage } from '../run/root.js';
import { isPlaywrightChild, role } from '../run/runner.js';
import { callSites, findLoadingFile, usersFrames } from '../stack.js';
import type { Origin } from '../store/records.js';
import { hash } from '../store/series.js';

/** `file` is the one whose loading led to the call, so that two specs that call one helper get different handlers. */
export function findOrigin(action: CallableFunction): { file: string; origin: Origin } {
  const sites = callSites();
  const [directCaller] = sites;
  const loading = findLoadingFile(sites);
  const origin: Origin = {
    by: whoDeclares(loading.isTopLevel),
    ...thisConfig(),
    line: `${fileFromRoot(directCaller?.getFileName())}:${directCaller?.getLineNumber()}`,
    frame: usersFrames(new Error())[0],
    code: hash(action),
    topLevel: loading.isTopLevel,
    esm: loading.name?.startsWith('file:') ?? false,
  };
  return { file: fileFromRoot(loading.name), origin };
}

const OF_THE_PACKAGE = ' of the package ';

export function thisConfig(): Pick<Origin, 'config' | 'base'> {
  const file = configPath();
  const folder = configPackage();
  if (!file || !folder) return { config: file && fileFromRoot(file) };
  const config = fileFromRoot(file) + OF_THE_PACKAGE + JSON.stringify(nameOfPackage(folder));
  return { config, base: fileFromRoot(folder) };
}

/** Two packages can each be their own root and have equal paths, so only this name tells them apart. */
export function packageNameIn({ config }: Origin): string | undefined {
  return config?.split(OF_THE_PACKAGE)[1];
}

function whoDeclares(isTopLevel: boolean): Origin['by'] {
  if (role === 'playwright-worker') {
    // playwright-bdd loads step files inside a fixture. Their top level runs during a test, but can be loaded again.
    return currentTest() && !isTopLevel ? 'test' : 'worker';
  }
  return role === 'playwright-runner' || isPlaywrightChild() ? 'runner' : 'other';
}
