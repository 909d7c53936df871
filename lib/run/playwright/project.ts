// Finds a value's Playwright project again in another process. Its options are never stored, since they hold
// credentials.
import type { FullConfig, FullProject } from '@playwright/test';
import type { ProjectId } from '../../store/records.js';
import { hash } from '../../store/series.js';

export type UseOptions = FullProject['use'];
export type Access = Pick<UseOptions, 'baseURL' | 'extraHTTPHeaders' | 'httpCredentials' | 'proxy' | 'storageState'>;

export function identifyProject(project: FullProject, all: FullProject[]): ProjectId {
  const { name } = project;
  return { name, nth: named(all, name).indexOf(project), ...checksums(accessOf(project)) };
}

/** The project that made a value. A value from outside a test gets the first ordinary one. */
export function findProject({ projects }: FullConfig, id: ProjectId | undefined): FullProject | undefined {
  return id ? named(projects, id.name)[id.nth] : (ordinaryProjects(projects)[0] ?? projects[0]);
}

/** What one process makes of the config, for the project that made a value. */
export interface Evaluation {
  access: Access;
  /** Whether an ordinary project has another base URL than this one. */
  hasOtherApps: boolean;
}

export function evaluate(config: FullConfig | undefined, id: ProjectId | undefined): Evaluation | undefined {
  const project = config && findProject(config, id);
  if (!project) return undefined;
  const access = accessOf(project);
  const urls = ordinaryProjects(config.projects).flatMap((other) => accessOf(other).baseURL ?? []);
  return { access, hasOtherApps: urls.some((url) => url !== access.baseURL) };
}

/** Leaves out the setup and teardown projects. */
function ordinaryProjects(all: FullProject[]): FullProject[] {
  const helpers = all.flatMap(({ dependencies, teardown }) => [teardown, ...(dependencies ?? [])]);
  return all.filter(({ name }) => !helpers.includes(name));
}

/** The options that decide which app is reached, and as whom. */
function accessOf({ use }: FullProject): Access {
  const { extraHTTPHeaders, httpCredentials, proxy, storageState } = { ...use.contextOptions, ...definedIn(use) };
  // A `webServer` with only a port sets this variable.
  const baseURL = use.baseURL ?? process.env.PLAYWRIGHT_TEST_BASE_URL ?? use.contextOptions?.baseURL;
  return { baseURL, extraHTTPHeaders, httpCredentials, proxy, storageState };
}

export function checksums(access: Access): Pick<ProjectId, 'url' | 'access'> {
  return { url: checksum(access.baseURL), access: checksum(access) };
}

export function checksum(value: unknown): string {
  return hash(JSON.stringify([value])).slice(0, 8);
}

export function definedIn<T extends object>(options: T): T {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as T;
}

function named(all: FullProject[], name: string): FullProject[] {
  return all.filter((project) => project.name === name);
}
