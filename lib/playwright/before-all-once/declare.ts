// Implements `beforeAllOnce`: checks each call, and declares the hooks and handlers that it stands for.
import type { TestInfo } from '@playwright/test';
import { typeOf } from '../../arguments.js';
import { invalidArgument } from '../../errors.js';
import { lazy } from '../../installations.js';
import type { Key } from '../../store/records.js';
import { type Copy, changedCopy, readCopy } from './copy.js';
import { type Declaration, fallBack, hasFallenBack, identify } from './key.js';
import { failFor, failHook } from './mistakes.js';
import { copiesInUse, workerFixturesAmong } from './outer-variables/scopes.js';
import { seemsToAssign } from './outer-variables/source.js';
import { share } from './share.js';
import { withoutCountingWait } from './timeout.js';
import { findUsersLine, type UsersLine } from './users-line.js';

const handlers = lazy<typeof import('../../cleanup/handlers.js')>(() => require('../../cleanup/handlers.js'));

/** The part of the user's `test` that we need. Both take an optional title, and then a hook. */
type Test = Record<'beforeAll' | 'afterAll', CallableFunction>;

type Hook = (fixtures: object, testInfo: TestInfo) => unknown;

const USAGE = {
  beforeAllOnce: "beforeAllOnce(test, 'An optional title', async ({ request }) => { ... })",
  afterAll: "afterAll('An optional title', async ({ request }) => { ... })",
  onCleanup: 'onCleanup(async (value, { request }) => { ... }), with no title or key',
};

/** entries/playwright.ts has the types that users see. A caller in JavaScript may pass anything. */
export function declareOnce(test: Test, args: unknown[]): object {
  if (typeof test?.beforeAll !== 'function') {
    const problem = `The beforeAllOnce at ${findUsersLine().place()} needs your \`test\` first, not ${typeOf(test)}`;
    throw invalidArgument(`${problem}. Write ${USAGE.beforeAllOnce}.`);
  }
  const setup = readCall('beforeAllOnce', args);
  const declaration = identify(setup.line, setup.title, setup.action);
  let hasHandler = false;
  let copy: Copy = { state: 'not reached' };

  declareHook(test.beforeAll, setup, declaration, async (fixtures, testInfo) => {
    // Playwright runs the later hooks even after one has failed. What we made without its work would last for the run.
    // But a plain `afterAll` may delete by what the setup assigns, so such a setup still runs, for this worker alone.
    if (testInfo.status !== 'passed' && seemsToAssign(String(setup.action))) fallBack();
    copy = { state: testInfo.status === 'passed' || hasFallenBack() ? 'asked for' : 'passed over' };
    if (copy.state === 'passed over') return;
    declaration.workerFixtures = workerFixturesAmong(fixtures, test);
    const runSetup = (): unknown => setup.action(fixtures, testInfo);
    const shared = await withoutCountingWait(testInfo, runSetup, (create) =>
      setup.line.callAsync(() => share(declaration, testInfo, create)),
    );
    copy = { state: 'in use', since: testInfo, ...shared };
    copiesInUse.set(declared, shared.value);
  });

  const check = { line: setup.line, title: 'Check the shared setup', action: () => {} };
  declareHook(test.afterAll, check, declaration, (_, testInfo) => {
    // The copy of a pair is checked in its own `afterAll`, so that the cleanup comes first.
    const changed = hasHandler && !declaration.isPair ? changedCopy(copy, declaration) : undefined;
    return setup.line.callAsync(() => failFor(declaration.mistake ?? changed, testInfo));
  });

  function afterAll(...given: unknown[]): void {
    const hook = readCall('afterAll', given);
    if (declaration.isPair) {
      const problem = `The ${declaration.name()} gets a second afterAll at ${hook.line.place()}`;
      throw invalidArgument(`${problem}. Do all of its cleanup in the first one.`);
    }
    declaration.isPair = true;
    declareHook(test.afterAll, hook, declaration, async (fixtures, testInfo) => {
      // Playwright also runs `afterAll` when the setup has failed or was skipped.
      if (copy.state !== 'in use') return;
      const changed = changedCopy(copy, declaration);
      const { release } = copy;
      copy = { ...copy, state: 'released', since: testInfo };
      const undo = (): unknown => hook.action(fixtures, testInfo);
      await hook.line.callAsync(async () => release?.(undo).catch((error) => failHook(error, testInfo)));
      await hook.line.callAsync(() => failFor(changed, testInfo));
    });
  }

  function onCleanup(...given: unknown[]): void {
    const { action } = readCall('onCleanup', given);
    hasHandler = true;
    function call(value: unknown, _keyName: string, context: unknown, key: Key): unknown {
      if (key.kind === 'declaration' && key.equals === declaration.countEquals()) return action(value, context);
      throw new Error('it was not called, because a list that it loops over has changed. Delete that data by hand.');
    }
    const match = { kind: 'declaration', id: declaration.id, title: declaration.name() } as const;
    handlers().addHandler(match, call, given[1] as object);
  }

  const declared = {
    afterAll,
    onCleanup,
    // TypeScript allows any object in a template string, so a forgotten `.value` would only show as a 404.
    toString(): never {
      const fix = 'Add `.value` to get what its setup returned.';
      throw invalidArgument(`The ${declaration.name()} was used as text. ${fix}`);
    },
    get value() {
      return readCopy(copy, declaration);
    },
  };
  return declared;
}

/** A call of `beforeAllOnce` or of one of its methods. */
interface UsersCall {
  line: UsersLine;
  title?: string;
  action: CallableFunction;
}

function readCall(name: keyof typeof USAGE, args: unknown[]): UsersCall {
  const line = findUsersLine();
  const title = typeof args[0] === 'string' && name !== 'onCleanup' ? args[0] : undefined;
  const [action, extra] = title === undefined ? args : args.slice(1);
  if (typeof action !== 'function' || (extra !== undefined && name !== 'onCleanup')) {
    const given = args.map(typeOf).join(' and ') || 'nothing';
    throw invalidArgument(`The ${name} at ${line.place()} got ${given}. Write ${USAGE[name]}.`);
  }
  if (line.isTooLate) {
    const problem = `The ${name} at ${line.place()} was called from a test, a hook or a callback that ran later`;
    throw invalidArgument(`${problem}. Call it at the top level of a file, or in a describe.`);
  }
  return { line, title, action };
}

/** Declares our `hook` with the line, the title and the fixtures of the user's. */
function declareHook(declare: CallableFunction, users: UsersCall, { name }: Declaration, hook: Hook): void {
  let wasTextRead = false;
  function disguised(fixtures: object, testInfo: TestInfo): unknown {
    if (wasTextRead) return hook(fixtures, testInfo);
    const problem = `This version of Playwright did not ask which fixtures the ${name()} needs`;
    throw invalidArgument(`${problem}. Upgrade worker-once, or call \`sharedValue\` or \`retain\` in a plain hook.`);
  }
  // Playwright reads from a function's text which fixtures it needs.
  disguised.toString = (): string => {
    wasTextRead = true;
    return users.action.toString();
  };
  users.line.call(declare, users.title ? [users.title, disguised] : [disguised]);
}
