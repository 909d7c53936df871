// The settings with which a handler reaches the app: those of the project whose worker made the value.
import fs from 'node:fs';
import path from 'node:path';
import type { BrowserContextOptions, FullConfig, FullProject } from '@playwright/test';
import { OnceError } from '../api.js';
import { variablesChangedSinceConfig } from '../run/mode.js';
import { type Access, accessOf, checksums, definedIn, findProject, type ProjectId } from '../run/project.js';

/** Asks a process that evaluates the config anew, and so sees the variables that a global setup has set. */
export type AskAgain = (id?: ProjectId) => Promise<Access | undefined>;

/** The options of `use` that Playwright passes to a new context, besides those of `Access`. */
const CONTEXT_OPTIONS = [
  ...['acceptDownloads', 'bypassCSP', 'clientCertificates', 'colorScheme', 'contrast', 'deviceScaleFactor'],
  ...['forcedColors', 'geolocation', 'hasTouch', 'ignoreHTTPSErrors', 'isMobile', 'javaScriptEnabled', 'locale'],
  ...['offline', 'permissions', 'reducedMotion', 'screen', 'serviceWorkers', 'timezoneId', 'userAgent', 'viewport'],
];

/** It throws only when it is used, since most handlers never do. */
export class Settings {
  readonly #config?: FullConfig;
  readonly #id?: ProjectId;
  readonly #askAgain?: AskAgain;
  #access?: Promise<Access>;
  #fresh?: Access;

  constructor(config?: FullConfig, id?: ProjectId, askAgain?: AskAgain) {
    this.#config = config;
    this.#id = id;
    this.#askAgain = askAgain;
  }

  get project(): FullProject {
    if (!this.#config) {
      const fix = "Use withOnce or 'worker-once/teardown', or pass the config on: cleanup(config).";
      throw new OnceError('ERR_ONCE_CLEANUP', `The handler's context needs a Playwright config, and has none. ${fix}`);
    }
    return findProject(this.#config.projects, this.#id) ?? this.#refuse('is not in the config of this runner');
  }

  get baseURL(): string | undefined {
    return this.#checked(this.#fresh ?? accessOf(this.project)).baseURL;
  }

  /** `baseURL` cannot wait for another process, so if it will need one, we ask before the handler starts. */
  async prepareBaseURL(): Promise<void> {
    const project = findProject(this.#config?.projects ?? [], this.#id);
    if (!project || !this.#isOutdated(accessOf(project), 'url')) return;
    this.#access = this.#findAccess();
    await Promise.allSettled([this.#access]);
  }

  async contextOptions(overrides: BrowserContextOptions = {}): Promise<BrowserContextOptions> {
    const { use } = this.project;
    this.#access ??= this.#findAccess();
    const chosen = Object.fromEntries(CONTEXT_OPTIONS.map((name) => [name, Reflect.get(use, name)]));
    const options = { ...use.contextOptions, ...definedIn(chosen), ...(await this.#access) };
    // As Playwright does. The path of a `storageState` counts from the working folder instead.
    options.clientCertificates &&= options.clientCertificates.map((certificate) => {
      const folder = path.dirname(this.#config?.configFile ?? '.');
      const paths = (['certPath', 'keyPath', 'pfxPath'] as const).filter((name) => certificate[name]);
      return {
        ...certificate,
        ...Object.fromEntries(paths.map((name) => [name, path.resolve(folder, certificate[name] ?? '')])),
      };
    });
    const merged = { ...options, ...overrides };
    const fixture = Object.entries(merged).find(([, value]) => typeof value === 'function');
    if (fixture) this.#refuse(`makes its \`${fixture[0]}\` with a fixture`);
    const { storageState } = merged;
    if (typeof storageState === 'string' && !fs.existsSync(storageState)) {
      this.#refuse(`has lost its storageState file, ${storageState}`);
    }
    return merged;
  }

  async #findAccess(): Promise<Access> {
    const ours = accessOf(this.project);
    if (this.#isOutdated(ours, 'access')) this.#fresh = await this.#askAgain?.(this.#id);
    return this.#checked(this.#fresh ?? ours);
  }

  /** A value from outside a test has no checksums to go by. */
  #isOutdated(ours: Access, part: 'url' | 'access'): boolean {
    return this.#id ? checksums(ours)[part] !== this.#id[part] : variablesChangedSinceConfig();
  }

  /** Deleting from the wrong app is worse than a leak that we report. */
  #checked(access: Access): Access {
    if (this.#id && checksums(access).url !== this.#id.url) this.#refuse('had another baseURL in its worker than here');
    return access;
  }

  #refuse(problem: string): never {
    const name = JSON.stringify(this.#id?.name ?? findProject(this.#config?.projects ?? [])?.name);
    const fix = 'Use `retain` instead: its undo runs in a worker, with all your fixtures.';
    throw new OnceError(
      'ERR_ONCE_CLEANUP',
      `The handler's context cannot be used: the project ${name} ${problem}. ${fix}`,
    );
  }
}
