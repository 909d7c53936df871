// Random suites for `beforeAllOnce` under real Playwright. SEEDS=4,5,6 chooses other suites for the slow tests.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { Lab } from '../support/lab.js';
import { onceConfig, Project, warningsIn } from '../support/project.js';
import { slowTest } from '../support/slow.js';
import { generateSuite } from './generate.js';
import { findViolations } from './history.js';

/** A sabotage is `[file, right, wrong]`, and edits the compiled library. */
async function runSuite(t, { workers = 3, sabotage, ...shape }) {
  const { files, declarations } = generateSuite(shape);
  const project = new Project(new Lab(t), { ...files, 'playwright.config.ts': onceConfig('retries: 1, timeout: 0') });
  if (sabotage) {
    const [name, right, wrong] = sabotage;
    const file = project.unlinkLibrary().path('node_modules/worker-once/dist', name);
    const text = fs.readFileSync(file, 'utf8');
    assert.ok(text.includes(right), `${name} no longer has: ${right}`);
    fs.writeFileSync(file, text.replace(right, wrong));
  }
  const order = shape.seed % 2 === 1 ? [`--shuffle=${shape.seed}`] : [];
  const { output } = await project.start(['test', `--workers=${workers}`, ...order]).exited;
  assert.match(output, /\d+ passed/);
  const events = project.events.map((line) => JSON.parse(line));
  const count = (kind) => events.filter(({ event }) => event === kind).length;
  assert.ok(count('seen') > 0 && count('cleaned') > 0, output);
  const warnings = warningsIn(output);
  t.diagnostic(`${count('made')} values, ${count('seen')} reads, ${warnings.length} warnings`);
  return { violations: findViolations(declarations, events, warnings), warnings, output };
}

async function keepsPromises(t, shape) {
  const { violations, warnings, output } = await runSuite(t, shape);
  assert.deepEqual(violations, [], `${violations.join('\n')}\n${output}`);
  if (!shape.hasFaults) assert.deepEqual(warnings, []);
}

test('a small random suite keeps the promises', (t) => keepsPromises(t, { seed: 1, files: 3, workers: 2 }));

for (const seed of (process.env.SEEDS ?? '2,3').split(',').map(Number)) {
  for (const hasFaults of [false, true]) {
    slowTest(`the random suite ${seed} keeps the promises ${hasFaults ? 'with' : 'without'} faults`, (t) =>
      keepsPromises(t, { seed, files: 8, hasFaults }),
    );
  }
}

const HOOKS = 'playwright/before-all-once';
for (const [violation, seed, ...sabotage] of [
  ['got the value of another', 364, `${HOOKS}/key.js`, 'countEquals() + 1', '0'],
  ['built on another outer value', 28, `${HOOKS}/share.js`, 'parentsInUse.add(pairId)', 'parentsInUse'],
  ['was made more than once', 30, `${HOOKS}/key.js`, 'testInfo.repeatEachIndex', 'testInfo.retry'],
  ['passed on a failed value', 30, `${HOOKS}/share.js`, 'error: softFailure(testInfo)', 'error: undefined'],
  ['nothing warned', 14, 'cleanup/due.js', 'reportLeftover(leftover, findings)', 'leftover'],
]) {
  // On one worker, a seed always gives the same history. Each of these gives a small suite in which the fault matters.
  slowTest(`a library with a sabotaged ${sabotage[0]} is caught: ${violation}`, async (t) => {
    const { violations } = await runSuite(t, { seed, files: 2, hasFaults: true, workers: 1, sabotage });
    assert.match(violations.join('\n'), new RegExp(violation));
  });
}
