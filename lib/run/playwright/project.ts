// Finds a value's Playwright project again in another process. Its options are never stored, since they hold
// credentials.
import type { FullConfig, FullProject } from '@playwright/test';
import type { ProjectId, Stored } from '../../store/records.js';
import { hash } from '../../store/series.js';
import { LOADER } from '../runner.js';

/** Who made a value, as its record has it. */
export type Maker = Pick<Stored<'key'>, 'project' | 'worker'>;

export type UseOptions = FullProject['use'];
export type Access = Pick<UseOptions, 'baseURL' | 'extraHTTPHeaders' | 'httpCredentials' | 'proxy' | 'storageState'>;

export function identifyProject(project: FullProject, all: FullProject[]): ProjectId {
  const { name } = project;
  return { name, nth: named(all, name).indexOf(project), ...checksums(accessOf(project)) };
}

/** The positions in `config.projects` of the projects that the runner was asked to run. */
export type Selection = number[];

export function selectionIn({ projects, filteredProjects = projects }: FullConfig): Selection {
  return filteredProjects.map((project) => projects.indexOf(project));
}

/**
 * The project that made a value. For a value from outside a test this is a guess: the first ordinary project that can
 * have run. There is no guess for a worker's value if the projects have different apps.
 */
export function findProject(config: FullConfig, maker: Maker, selection: Selection): FullProject | undefined {
  const all = config.projects;
  if (maker.project) return named(all, maker.project.name)[maker.project.nth];
  const isFromWorker = maker.worker !== undefined && maker.worker !== LOADER;
  if (isFromWorker && baseUrlsOf(all).size > 1) return undefined;
  // An editor selects all projects for its global setup, which says nothing about those that it will run.
  const askedFor = selection.length < all.length ? selection.map((index) => all[index]) : [];
  const canHaveRun = (project: FullProject): boolean => askedFor.includes(project) || runsByDefault(project, config);
  const ordinary = ordinaryProjects(all);
  return ordinary.find(canHaveRun) ?? ordinary[0] ?? all[0];
}

/** Whether a value from outside a test may belong to another app than that of the project which was guessed. */
export function mayBeAnotherApp(guess: FullProject, { projects }: FullConfig, selection: Selection): boolean {
  const ordinary = ordinaryProjects(projects);
  const selected = baseUrlsOf(ordinary.filter((project) => selection.includes(projects.indexOf(project))));
  const candidates = selected.size > 0 ? selected : baseUrlsOf(ordinary);
  return [...candidates].some((url) => url !== accessOf(guess).baseURL);
}

/** Leaves out the setup and teardown projects. */
function ordinaryProjects(all: FullProject[]): FullProject[] {
  const helpers = all.flatMap(({ dependencies, teardown }) => [teardown, ...(dependencies ?? [])]);
  return all.filter(({ name }) => !helpers.includes(name));
}

function baseUrlsOf(projects: FullProject[]): Set<string> {
  return new Set(projects.flatMap((project) => accessOf(project).baseURL ?? []));
}

/**
 * Only Playwright's insides show `default: false`. If they change, such a project is guessed like any other, and using
 * its base URL prints a warning.
 */
function runsByDefault(project: FullProject, config: FullConfig): boolean {
  type Insides = { projects?: { project?: FullProject; default?: boolean }[] };
  const symbol = Object.getOwnPropertySymbols(config).find((one) => one.description === 'configInternalSymbol');
  const insides: Insides | undefined = symbol && Reflect.get(config, symbol);
  return insides?.projects?.find?.((one) => one.project === project)?.default !== false;
}

/** The options that decide which app is reached, and as whom. */
export function accessOf({ use }: FullProject): Access {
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
