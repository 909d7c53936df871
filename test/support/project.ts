// A user's project in a lab's folder, run by real Playwright.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Lab } from './lab.js';
import { checkout, staged } from './paths.js';

/** Heads each TypeScript file that has no imports of its own. */
const PRELUDE = `import fs from 'node:fs';
import { defineConfig, expect, test } from '@playwright/test';
import { cleanup, onCleanup, once, retain, sharedValue, withLease, withLock } from 'worker-once';
const log = (event) => fs.appendFileSync(process.env.EVENTS, event + '\\n');
const logged = async (event) => {
  for (let looks = 1; !fs.readFileSync(process.env.EVENTS, 'utf8').split('\\n').includes(event); looks++) {
    if (looks === 1000) console.error('This process still waits for the event: ' + event);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
};
`;

export const plainConfig = (rest = '') =>
  `export default defineConfig({ globalTeardown: 'worker-once/teardown', ${rest} });`;
export const onceConfig = (rest = '') =>
  `import { withOnce } from 'worker-once/playwright'; export default withOnce(defineConfig({ ${rest} }));`;

/** `withOnce` on the inside, where the second config replaces its hooks. */
export const mergedConfig = (second, first = '') =>
  `import { withOnce } from 'worker-once/playwright'; export default defineConfig(withOnce({ ${first} }), { ${second} });`;

/** Gives each of these files the import of `beforeAllOnce`. It is not in the prelude, which must not load that entry. */
export const withHooks = (files) =>
  Object.fromEntries(
    Object.entries(files).map(([name, text]) => [
      name,
      `import { beforeAllOnce } from 'worker-once/playwright';\n${text}`,
    ]),
  );

/** All that the library has printed. */
export const warningsIn = (output) => output.match(/(?<=worker-once: ).*/g) ?? [];

export class Project {
  constructor(lab, files, { type = lab.moduleType, name = 'project', link = true } = {}) {
    this.lab = lab;
    this.folder = lab.path(name);
    this.write({ 'package.json': JSON.stringify({ name: 'a-project', private: true, type }), ...files });
    fs.appendFileSync(lab.path('events'), '');
    if (!link) return;
    fs.mkdirSync(this.path('node_modules/@playwright'), { recursive: true });
    fs.symlinkSync(staged, this.path('node_modules/worker-once'), 'junction');
    for (const dependency of ['@playwright/test', 'redis']) {
      fs.symlinkSync(
        path.join(checkout, 'node_modules', dependency),
        this.path('node_modules', dependency),
        'junction',
      );
    }
  }

  /** Puts the library inside the project, and without source maps, as a real install does. */
  unlinkLibrary() {
    fs.unlinkSync(this.path('node_modules/worker-once'));
    fs.cpSync(staged, this.path('node_modules/worker-once'), {
      recursive: true,
      filter: (file) => !file.endsWith('.map'),
    });
    return this;
  }

  /** Installs the library a second time, under another name. */
  addSecondCopy() {
    fs.cpSync(staged, this.path('node_modules/second-copy'), { recursive: true });
    return this;
  }

  path(...parts) {
    return path.join(this.folder, ...parts);
  }

  /** `<file>:<n>` for the line that ends with this remark. */
  placeOf(remark, file = 'a.spec.ts') {
    const lines = fs.readFileSync(this.path(file), 'utf8').split('\n');
    return `${file}:${lines.findIndex((line) => line.endsWith(`// ${remark}`)) + 1}`;
  }

  write(files) {
    for (const [name, text] of Object.entries(files)) {
      const bare = name.endsWith('.ts') && !/^import .*'(@playwright\/test|worker-once|\.\/fixtures)'/m.test(text);
      fs.mkdirSync(path.dirname(this.path(name)), { recursive: true });
      fs.writeFileSync(this.path(name), bare ? PRELUDE + text : text);
    }
  }

  node(args, { env, ...options } = {}) {
    const all = { EVENTS: this.lab.path('events'), PWTEST_CACHE_DIR: this.lab.path('compiled'), ...env };
    return this.lab.node(args, { cwd: this.folder, ...options, env: all });
  }

  start(args = [], options = {}) {
    return this.node([this.path('node_modules/@playwright/test/cli.js'), ...args], options);
  }

  /** Runs `playwright test` to its end, and insists on the exit code. */
  async test(args = [], { code = 0, ...options } = {}) {
    return expectExit(this.start(['test', ...args], options), code);
  }

  /** What the lab's projects have logged. */
  get events() {
    return fs.readFileSync(this.lab.path('events'), 'utf8').split('\n').slice(0, -1);
  }

  count(prefix) {
    return this.events.filter((event) => event.startsWith(prefix)).length;
  }

  log(event) {
    fs.appendFileSync(this.lab.path('events'), `${event}\n`);
  }

  async logged(event, child) {
    while (!this.events.includes(event)) {
      if (child.process.exitCode !== null || child.process.signalCode) {
        throw new Error(`The test waited for the event "${event}", and got only: ${this.events}\n${child.output}`);
      }
      await setTimeout(20);
    }
  }
}

/** A project whose config has `withOnce`, unless its files bring another. A file that calls `beforeAllOnce` imports it. */
export function openProject(t, files, { config = onceConfig, settings, lab = new Lab(t), ...options } = {}) {
  const withSetups = Object.entries(files).filter(([, text]) => text.includes('beforeAllOnce('));
  const all = { 'playwright.config.ts': config(settings), ...files, ...withHooks(Object.fromEntries(withSetups)) };
  return new Project(lab, all, options);
}

export async function expectExit(child, wanted = 0) {
  const { code, output } = await child.exited;
  if (code !== wanted) throw new Error(`Exit code ${code}, not ${wanted}:\n${output}`);
  return output;
}
