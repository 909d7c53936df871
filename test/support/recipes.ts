// Runs the README's examples and the recipes against the shop.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { shopFor } from '../example/shop.js';
import { Lab } from './lab.js';
import { checkout, readInCheckout } from './paths.js';
import { chromiumOptions } from './programs.js';
import { onceConfig, Project, warningsIn } from './project.js';
import { shopApi } from './readme.js';

const isRecipe = (name) => name.endsWith('.ts') && !name.endsWith('.test.ts');
const names = fs.readdirSync(path.join(checkout, 'test/recipes')).filter(isRecipe);
export const recipes = Object.fromEntries(names.map((name) => [name, readInCheckout(`test/recipes/${name}`)]));

/** A project for each shop, on 3 workers with retries. */
export function projectFor(t, shops, files, { browser, settings = '', env } = {}) {
  const projects = shops.map(({ use }, index) => ({ name: `shop ${index}`, use }));
  const use = { launchOptions: browser && chromiumOptions() };
  const config = `fullyParallel: true, workers: 3, retries: 2, timeout: 120_000, use: ${JSON.stringify(use)}`;
  const all = { 'playwright.config.ts': onceConfig(`${config}, projects: ${JSON.stringify(projects)}, ${settings}`) };
  return new Project(new Lab(t, env), { ...all, 'session.ts': recipes['session.ts'], ...shopApi, ...files });
}

export const failingOnce = (t) =>
  shopFor(t, { failOnce: ['POST /catalog', 'POST /products', 'POST /tokens', 'POST /stock'] });

/** Insists that the run passes, and that the library has nothing to warn of. */
export async function passes(project, ...args) {
  const output = await project.test(...args);
  // A shop that fails once cuts a setup short.
  const expected = (line) => /\d (flaky|failed)/.test(output) && /was cut short by an error/.test(line);
  assert.deepEqual(
    warningsIn(output).filter((line) => !expected(line)),
    [],
  );
  return output;
}
