// Works out the options with which a handler reaches the app. They are those of the project that made the value.
import fs from 'node:fs';
import path from 'node:path';
import type { BrowserContextOptions, FullConfig, FullProject } from '@playwright/test';
import { OnceError, warnOnce } from '../errors.js';
import { variablesChangedSinceConfig } from '../run/mode.js';
import {
  type Access,
  accessOf,
  checksums,
  definedIn,
  findProject,
  type Maker,
  mayBeAnotherApp,
  type Selection,
} from '../run/playwright/project.js';

/** Where a handler's settings come from. Outside Playwright there is no config. */
export interface SettingsSource {
  config?: FullConfig;
  selection: Selection;
  /** Asks a process that evaluates the config anew, and so sees the variables that a global setup has set. */
  askAgain?(maker: Maker): Promise<Access | undefined>;
}

/** The options of `use` that Playwright passes to a new context, besides those of `Access`. */
const CONTEXT_OPTIONS = [
  'acceptDownloads',
  'bypassCSP',
  'clientCertificates',
  'colorScheme',
  'contrast',
  'deviceScaleFactor',
  'forcedColors',
  'geolocation',
  'hasTouch',
  'ignoreHTTPSErrors',
  'isMobile',
  'javaScriptEnabled',
  'locale',
  'locateOnlyVisible',
  'offline',
  'permissions',
  'reducedMotion',
  'screen',
  'serviceWorkers',
  'timezoneId',
  'userAgent',
  'viewport',
];

const UNKNOWN = 'is unknown, as the value was not made in a test, and the projects may reach different apps';

/** Settings that could be wrong throw only when they are used, since many handlers never use their context. */
export interface Settings {
  use(): FullProject['use'];
  baseURL(): string | undefined;
  /** Call it when the handler relies on the base URL. It warns if the value may have been made under another one. */
  warnIfUrlIsDoubtful(): void;
  contextOptions(overrides?: BrowserContextOptions): Promise<BrowserContextOptions>;
}

export async function settingsFor(maker: Maker, label: string, source: SettingsSource): Promise<Settings> {
  const { config, selection, askAgain } = source;
  const id = maker.project;
  const project = config && findProject(config, maker, selection);
  const title = id || project ? `the project ${JSON.stringify((id ?? project)?.name)}` : 'the project';
  let access = project && accessOf(project);
  // Our config is stale if the maker's worker evaluated it to other options. A value from outside a test has no
  // checksums to show that, so there we go by whether a global setup has changed a variable.
  const isStale = access && (id ? checksums(access).access !== id.access : variablesChangedSinceConfig());
  let fresh: Promise<Access | undefined> | undefined;
  // Any handler may read `baseURL`, which cannot wait. All else is refreshed on use, since a config may have side effects.
  if (access && checksums(access).url !== id?.url) await refresh();

  async function refresh(): Promise<void> {
    if (isStale) fresh ??= askAgain?.({ project: id, worker: maker.worker }).catch(() => undefined);
    if (fresh) access = await fresh;
  }

  /** Throws unless we know the maker's app, since deleting from the wrong app is worse than a leak that we report. */
  function checked(): { use: FullProject['use']; access: Access } {
    if (!config) {
      const fix = "Use withOnce or 'worker-once/teardown', or pass the config on: cleanup(config).";
      throw new OnceError('ERR_ONCE_CLEANUP', `The handler's context needs a Playwright config, and has none. ${fix}`);
    }
    if (!project || !access) refuse(id ? 'is not in the config of this runner' : UNKNOWN);
    if (id && checksums(access).url !== id.url) refuse('had another baseURL in its worker than here');
    return { use: project.use, access };
  }

  function warnIfUrlIsDoubtful(): void {
    const fix = 'Share the whole URL as the value, and let the handler use that';
    if (id?.testUrl && id.testUrl !== id.url) {
      const problem = `${label} was made under another baseURL, from test.use or a fixture, than its handler gets`;
      warnOnce(`${problem} from the config of ${title}. ${fix}, or clean up with \`retain\`.`);
    } else if (!id && config && project && mayBeAnotherApp(project, config, selection)) {
      const problem = `${label} was made outside a test, so its handler uses the baseURL of ${title}`;
      warnOnce(`${problem}, which may be the wrong app. ${fix}.`);
    }
  }

  function baseURL(): string | undefined {
    const { access } = checked();
    warnIfUrlIsDoubtful();
    return access.baseURL;
  }

  async function contextOptions(overrides?: BrowserContextOptions): Promise<BrowserContextOptions> {
    await refresh();
    const { use, access } = checked();
    // Other credentials get only a warning, since a header such as a random trace id may differ without harm.
    if (id && checksums(access).access !== id.access) {
      const problem = `${title} had other headers or credentials in its worker than a handler's context gets`;
      warnOnce(`${problem}. If a setup project signs in, use a storageState file, or \`retain\`.`);
    }
    const chosen = Object.fromEntries(CONTEXT_OPTIONS.map((name) => [name, Reflect.get(use, name)]));
    const own = { locale: 'en-US', ...definedIn(use.contextOptions ?? {}), ...definedIn(chosen), ...access };
    const options = { ...own, ...overrides };
    for (const [name, value] of Object.entries(options)) {
      if (typeof value === 'function') refuse(`makes its \`${name}\` with a fixture`);
    }
    const state = options.storageState;
    if (typeof state === 'string' && !fs.existsSync(state)) refuse(`has lost its storageState file, ${state}`);
    const clientCertificates = own.clientCertificates?.map((one) => besideConfig(one, config?.configFile));
    return { ...own, clientCertificates, ...overrides };
  }

  function refuse(problem: string): never {
    const fix = 'Use `retain` instead: its undo runs in a worker, with the fixtures of `afterAll`.';
    throw new OnceError('ERR_ONCE_CLEANUP', `The handler's context cannot be used: ${title} ${problem}. ${fix}`);
  }

  return { contextOptions, use: () => checked().use, baseURL, warnIfUrlIsDoubtful };
}

/** Playwright counts a certificate's paths from the config's folder, though `storageState` from the working folder. */
function besideConfig<T extends object>(certificate: T, configFile = '.'): T {
  const files = Object.entries(certificate).filter(([name, file]) => name.endsWith('Path') && file);
  const resolved = files.map(([name, file]) => [name, path.resolve(path.dirname(configFile), file)]);
  return { ...certificate, ...Object.fromEntries(resolved) };
}
