// Telling Playwright's projects apart in another process, without storing their options.
import type { FullProject } from '@playwright/test';
import { hash } from '../../store/store.js';
import { LOADER } from '../runner.js';

export interface ProjectId {
  name: string;
  /** Projects may share a name, or have none. */
  nth: number;
  /** Checksums of the base URL and of `accessOf`. Each process evaluates the config, and may get other results. */
  url: string;
  access: string;
}

/** Who made a value, as its record has it. */
export interface Maker {
  project?: ProjectId;
  /** A worker's index, which the scripts that it starts inherit. */
  worker?: unknown;
}

export type Use = FullProject['use'];
export type Access = Pick<Use, 'baseURL' | 'extraHTTPHeaders' | 'httpCredentials' | 'proxy' | 'storageState'>;

export function identifyProject(project: FullProject, all: FullProject[]): ProjectId {
  const { name } = project;
  return { name, nth: named(all, name).indexOf(project), ...checksums(accessOf(project)) };
}

/** With no id, the first project that is not a setup or teardown project, unless that could be the wrong app. */
export function findProject(all: FullProject[], { project: id, worker }: Maker): FullProject | undefined {
  if (id) return named(all, id.name)[id.nth];
  const apps = new Set(all.flatMap((project) => accessOf(project).baseURL ?? []));
  if (worker !== undefined && worker !== LOADER && apps.size > 1) return undefined;
  const helpers = all.flatMap(({ dependencies, teardown }) => [teardown, ...(dependencies ?? [])]);
  return all.find(({ name }) => !helpers.includes(name)) ?? all[0];
}

/** The options that decide which app is reached, and as whom. */
export function accessOf({ use }: FullProject): Access {
  const { extraHTTPHeaders, httpCredentials, proxy, storageState } = { ...use.contextOptions, ...definedIn(use) };
  // A `webServer` with only a port sets this variable.
  const baseURL = use.baseURL ?? process.env.PLAYWRIGHT_TEST_BASE_URL ?? use.contextOptions?.baseURL;
  return { baseURL, extraHTTPHeaders, httpCredentials, proxy, storageState };
}

export function checksums(access: Access): Pick<ProjectId, 'url' | 'access'> {
  const sum = (value: unknown): string => hash(JSON.stringify([value])).slice(0, 8);
  return { url: sum(access.baseURL), access: sum(access) };
}

export function definedIn<T extends object>(options: T): T {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as T;
}

function named(all: FullProject[], name: string): FullProject[] {
  return all.filter((project) => project.name === name);
}
