// Installs the packed tarball and other packages into temp folders.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { after } from 'node:test';
import { npm, onlineEnv, pack, packRelease } from '../support/install.js';
import { Lab } from '../support/lab.js';
import { findProgram } from '../support/programs.js';
import { expectExit, Project } from '../support/project.js';

const tools = fs.mkdtempSync(path.join(os.tmpdir(), 'once-compat-'));
export const tarball = pack(tools);
export const releasedTarball = (version) => packRelease(tools, version);
after(() => fs.rmSync(tools, { recursive: true, force: true }));

/** Installs a package on its own, once, and returns the path of its program. */
export function tool(spec, program) {
  const folder = path.join(tools, spec.replace(/\W/g, '-'));
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(folder);
    fs.writeFileSync(path.join(folder, 'package.json'), '{}');
    npm(folder, 'install', spec);
  }
  return fs.realpathSync(path.join(folder, 'node_modules/.bin', program));
}

/** Installs conda-forge's build of Node, once, and returns the path of its program. */
export function nodeBuild(version, { windows = false } = {}) {
  const folder = path.join(tools, `node-${version}${windows ? '-windows' : ''}`);
  if (!fs.existsSync(folder)) {
    if (!findProgram('micromamba')) throw new Error('micromamba is not on PATH. It installs the versions of Node.');
    const source = ['--override-channels', '--channel=conda-forge', ...(windows ? ['--platform=win-64'] : [])];
    execFileSync('micromamba', ['create', '--yes', '--quiet', '--prefix', folder, ...source, `nodejs=${version}`]);
  }
  return path.join(folder, windows ? 'node.exe' : 'bin/node');
}

export async function install(t, { node = 20, packages = [], type = 'module', pnpm, yarn }, files) {
  const lab = new Lab(t);
  lab.execPath = nodeBuild(node);
  const project = new Project(lab, files, { type, link: false, name: 'my projet été' });
  if (yarn) return installByYarn(project, yarn, packages);
  if (!pnpm) npm(project.folder, 'install', tarball, ...packages);
  else await expectExit(project.node([tool('pnpm@10', 'pnpm'), 'add', tarball, ...packages], { env: onlineEnv() }));
  const versions = packages.map((spec) => {
    const { name, version } = require(project.path('node_modules', spec.replace(/(?!^)@.*/, ''), 'package.json'));
    return `${name} ${version}`;
  });
  t.diagnostic([`Node ${(await expectExit(project.node(['-v']))).trim()}`, ...versions].join(', '));
  return project;
}

/** Returns the project, with `yarn` to run a command in it. */
async function installByYarn(project, linker, packages) {
  const registry = npm(project.folder, 'config', 'get', 'registry').trim();
  const env = {
    YARN_NODE_LINKER: linker,
    YARN_NPM_REGISTRY_SERVER: registry,
    YARN_UNSAFE_HTTP_WHITELIST: new URL(registry).hostname,
    YARN_GLOBAL_FOLDER: path.join(tools, 'yarn'),
    // Playwright's own TypeScript hook needs it.
    YARN_PNP_ENABLE_ESM_LOADER: '1',
    YARN_ENABLE_TELEMETRY: '0',
    YARN_NPM_MINIMAL_AGE_GATE: '0',
  };
  const yarn = (args, more) =>
    expectExit(project.node([tool('@yarnpkg/cli-dist@4', 'yarn'), ...args], { env: { ...env, ...more } }));
  project.write({ 'yarn.lock': '' });
  await yarn(['add', `worker-once@file:${tarball}`, ...packages], onlineEnv());
  return Object.assign(project, { yarn });
}
