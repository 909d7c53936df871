// Works out the options with which a handler reaches the app. They are those of the project that made the value.
import fs from 'node:fs';
import path from 'node:path';
import type { BrowserContextOptions, FullConfig, FullProject } from '@playwright/test';
import { OnceError, warnOnce } from '../../errors.js';
import { variablesChangedSinceConfig } from '../../run/mode.js';
import { checksums, definedIn, type Evaluation, evaluate, findProject } from '../../run/playwright/project.js';
import type { ProjectId } from '../../store/records.js';
import type { HandlerProcess } from './child.js';

/** Where a handler's settings come from. Outside Playwright there is no config. */
export interface SettingsSource {
  config?: FullConfig;
  /** Evaluates the config anew, and so sees what a global setup or a setup project has changed. */
  withConfigOnly?: HandlerProcess;
}

/** Settings that could be wrong throw only when they are used, since many handlers never use their context. */
export interface Settings {
  use(): FullProject['use'];
  /** Throws if the value may have been made under another base URL. */
  baseURL(): string | undefined;
  contextOptions(overrides?: BrowserContextOptions): Promise<BrowserContextOptions>;
}

/** `id` is the project of the test that made the value. A value from outside a test has none. */
export async function settingsFor(id: ProjectId | undefined, source: SettingsSource): Promise<Settings> {
  const { config, withConfigOnly } = source;
  const project = config && findProject(config, id);
  const title = `the project ${JSON.stringify((id ?? project)?.name)}`;
  let found = evaluate(config, id);
  // Our config is stale if the maker's worker evaluated it to other options. A value from outside a test has no
  // checksums to show that, so there we go by whether a global setup has changed a variable.
  const isStale = found && (id ? checksums(found.access).access !== id.access : variablesChangedSinceConfig());
  let fresh: Promise<Evaluation | undefined> | undefined;
  // Any handler may read `baseURL`, which cannot wait. All else is refreshed on use, since a config may have side effects.
  if (found && checksums(found.access).url !== id?.url) await refresh();

  async function refresh(): Promise<void> {
    if (isStale) fresh ??= withConfigOnly?.ask<Evaluation>({ ask: 'evaluate', project: id }).catch(() => undefined);
    if (fresh) found = await fresh;
  }

  /** Throws unless we know the maker's app, since deleting from the wrong app is worse than a leak that we report. */
  function checked(): Evaluation & { use: FullProject['use'] } {
    if (!config) {
      const fix = "Use withOnce or 'worker-once/teardown', or pass the config on: cleanup(config).";
      throw new OnceError('ERR_ONCE_CLEANUP', `The handler's context needs a Playwright config, and has none. ${fix}`);
    }
    if (!project || !found) refuse('is not in the config of this runner');
    if (id && checksums(found.access).url !== id.url) refuse('had another baseURL in its worker than here');
    return { ...found, use: project.use };
  }

  function whyUrlIsInDoubt(): string | undefined {
    if (id?.testUrl && id.testUrl !== id.url) return 'in a test that got another one from test.use or a fixture';
    return !id && checked().hasOtherApps ? 'outside a test, and the projects have different ones' : undefined;
  }

  function baseURL(): string | undefined {
    const doubt = whyUrlIsInDoubt();
    if (!doubt) return checked().access.baseURL;
    const fix = 'Put the whole URL in the value, and use that. Or clean up in afterAll.';
    throw new OnceError('ERR_ONCE_CLEANUP', `The handler has no baseURL, since its value was made ${doubt}. ${fix}`);
  }

  async function contextOptions(overrides?: BrowserContextOptions): Promise<BrowserContextOptions> {
    await refresh();
    const { use, access } = checked();
    // Other credentials get only a warning, since a header such as a random trace id may differ without harm.
    if (id && checksums(access).access !== id.access) {
      const problem = `${title} had other headers or credentials in its worker than a handler's context gets`;
      warnOnce(`${problem}. If a setup project signs in, use a storageState file, or \`retain\`.`);
    }
    // Playwright takes the options that it knows, and passes over the rest. A `logger` in `use` is the user's own option.
    const inUse: BrowserContextOptions = definedIn({ ...use, logger: undefined });
    const own = { locale: 'en-US', ...definedIn(use.contextOptions ?? {}), ...inUse, ...access };
    if (whyUrlIsInDoubt()) own.baseURL = undefined;
    const options = { ...own, ...overrides };
    for (const name of Object.keys(access)) {
      if (typeof Reflect.get(options, name) === 'function') refuse(`makes its \`${name}\` with a fixture`);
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

  return { contextOptions, use: () => checked().use, baseURL };
}

/** Playwright counts a certificate's paths from the config's folder, though `storageState` from the working folder. */
function besideConfig<T extends object>(certificate: T, configFile = '.'): T {
  const files = Object.entries(certificate).filter(([name, file]) => name.endsWith('Path') && file);
  const resolved = files.map(([name, file]) => [name, path.resolve(path.dirname(configFile), file)]);
  return { ...certificate, ...Object.fromEntries(resolved) };
}
