// Writes a random Playwright suite that uses `beforeAllOnce`, and logs all that happens to its values.
import { seeded } from '../support/random.js';

/** A value is `{ owner, id, on, isBad }`: its declaration's name, a random id, and the ids of the outer values. */
const KIT = `import { beforeAllOnce } from 'worker-once/playwright';
  const note = (event, fields) => log(JSON.stringify({ event, ...fields }));
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const die = () => process.kill(process.pid, 'SIGKILL');
  const idsOf = (outer) => outer.map((made) => made.value.id);

  export async function make(owner, outer, fault, ms) {
    const strikes = (kind) => fault === kind && once('the fault of ' + owner);
    if (fault === 'skips') test.skip();
    note('began', { owner });
    await pause(ms);
    if (await strikes('throws')) throw new Error('on purpose');
    if (await strikes('dies')) die();
    const isBad = await strikes('fails softly');
    expect.soft(isBad).toBe(false);
    const value = { owner, id: Math.random(), on: idsOf(outer), isBad };
    note('made', value);
    return value;
  }

  export const declare = (...args) => beforeAllOnce(test, () => make(...args));

  export async function clean(by, asked, value, fault) {
    if (fault === 'cannot be undone' && by === 'afterAll' && (await once('the fault of ' + asked))) throw new Error('on purpose');
    note('cleaned', { by, asked, value });
  }

  export function look(scope) {
    const { status } = test.info();
    for (const [asked, made] of Object.entries(scope)) {
      const outer = Object.values(scope).slice(0, Object.keys(scope).indexOf(asked));
      note('seen', { asked, value: made.value, outer: idsOf(outer), status });
    }
  }

  export async function run(scope, fate, ms) {
    const { retry } = test.info();
    test.skip(fate === 'skips');
    look(scope);
    await pause(ms);
    look(scope);
    if (fate === 'dies' && retry === 0) die();
    expect(fate === 'fails' || (fate === 'is flaky' && retry === 0)).toBe(false);
  }`;

const CLEANUPS = [[], ['onCleanup'], ['onCleanup'], ['afterAll'], ['afterAll'], ['onCleanup', 'afterAll']];
const SETUP_FAULTS = ['throws', 'dies', 'fails softly', 'cannot be undone'];

/** Failing tests, retries and skips are ordinary. Only `hasFaults` adds what may rightly lead to a warning. */
export function generateSuite({ seed, files: fileCount, hasFaults }) {
  const random = seeded(seed);
  const pick = (list) => list[random(list.length)];
  const sometimes = (oneIn, list) => (random(oneIn) === 0 ? pick(list) : '');
  const files = { 'kit.ts': KIT };
  const declarations = {};

  function writeFile(file) {
    const lines = [
      `import { test } from '@playwright/test'; import { beforeAllOnce } from 'worker-once/playwright';`,
      `import { clean, declare, look, make, run } from './kit';`,
    ];

    function writeDeclaration(outer) {
      const name = `made${Object.keys(declarations).length}`;
      const fault = (hasFaults && sometimes(4, SETUP_FAULTS)) || sometimes(25, ['skips']);
      const args = `'${name}', [${outer}], '${fault}', ${random(60)}`;
      const place = `at ${file}:${lines.length + 1}`;
      const [call, mention] = pick([
        [`beforeAllOnce(test, () => make(${args}))`, `beforeAllOnce ${place}`],
        [`beforeAllOnce(test, '${name}', () => make(${args}))`, `beforeAllOnce "${name}" ${place}`],
        [`declare(${args})`, `beforeAllOnce at kit.ts for ${file}`],
      ]);
      const cleanups = pick(CLEANUPS);
      lines.push(`const ${name} = ${call};`);
      if (cleanups.includes('onCleanup')) lines.push(`${name}.onCleanup((it) => clean('onCleanup', '${name}', it));`);
      declarations[name] = { mention, cleanups, outer, fault };
      return name;
    }

    /** Playwright allows no parallel group inside one of the other modes. */
    function writeGroup(outer, depth, mayBeParallel) {
      const mode = pick(mayBeParallel ? ['parallel', 'parallel', 'default', 'serial'] : ['default', 'serial']);
      lines.push(`test.describe.configure({ mode: '${mode}' });`);
      const scope = [...outer];
      for (let count = random(3) + Number(depth === 0); count > 0; count--) {
        scope.push(writeDeclaration([...scope]));
        if (random(3) === 0) lines.push(`test.beforeAll(() => look({ ${scope} }));`);
        if (random(20) === 0) lines.push(`test.beforeAll(({}, { retry }) => test.expect(retry).toBe(1));`);
      }
      for (const name of scope.slice(outer.length).reverse()) {
        const { cleanups, fault } = declarations[name];
        if (!cleanups.includes('afterAll')) continue;
        lines.push(`${name}.afterAll(() => clean('afterAll', '${name}', ${name}.value, '${fault}'));`);
      }
      for (let count = 2 + random(2); count > 0; count--) {
        if (depth < 2 && random(3) === 0) {
          lines.push(`test.describe('group ${lines.length}', () => {`);
          writeGroup(scope, depth + 1, mode === 'parallel');
          lines.push('});');
        } else {
          const fate = sometimes(4, ['skips', 'is flaky', 'is flaky', 'fails', ...(hasFaults ? ['dies', 'dies'] : [])]);
          lines.push(`test('test ${lines.length}', () => run({ ${scope} }, '${fate}', ${random(40)}));`);
        }
      }
    }

    writeGroup([], 0, true);
    files[file] = lines.join('\n');
  }

  for (let index = 0; index < fileCount; index++) writeFile(`${index}.spec.ts`);
  return { files, declarations };
}
