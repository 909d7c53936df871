// Lists the variables around a function. JavaScript cannot do that, and the function's text does not show what the
// functions that it calls will assign. Only a debugger knows, so we ask Node's, in our own thread.
import { GLOBAL_PREFIX, processWide } from '../../../installations.js';
import { importsIn, isCompiledNameOf } from './source.js';

export interface Variable {
  name: string;
  /** How the compiled code spells it. In CommonJS, the import `world` becomes `_world.world`. */
  compiledName: string;
  value: unknown;
}

/** Holds the `value` of each `beforeAllOnce`, since a later setup may write into it and the check calls no getter. */
export const copiesInUse = new WeakMap<object, unknown>();

/** Returns the user's variables and imports, from the innermost scope out. It throws where Node has no debugger. */
export function variablesAround(setup: CallableFunction, source: string): Variable[] {
  const all = scopesAround(setup).flatMap((scope) => Object.keys(scope).map((name) => readVariable(scope, name)));
  // Playwright's compiler adds `exports`, and names that begin with `_`. But the user may have written `_id`.
  const words = new Set(source.match(/[\w$]+/g));
  const own = all.filter(({ name }) => (name.startsWith('_') ? words.has(name) : name !== 'exports'));
  const imported = importsIn(source).flatMap(({ name, exported, from }) =>
    all
      .filter((module) => isCompiledNameOf(module.name, from))
      .map((module) => ({ name, compiledName: `${module.name}.${exported}`, value: Object(module.value)[exported] })),
  );
  return [...own, ...imported];
}

/**
 * A worker's fixture outlives the hook, as a variable does. Only Playwright's insides show a fixture's scope. If they
 * change, this finds none.
 */
export function workerFixturesAmong(fixtures: object, test: object): object {
  const lists = Object.getOwnPropertySymbols(test).flatMap((key) => Reflect.get(test, key)?.fixtures ?? []);
  const isOfWorker = (name: string): boolean => lists.some((list) => list?.fixtures?.[name]?.[1]?.scope === 'worker');
  return Object.fromEntries(Object.entries(fixtures).filter(([name]) => isOfWorker(name)));
}

function readVariable(scope: object, name: string): Variable {
  try {
    return { name, compiledName: name, value: Reflect.get(scope, name) };
  } catch {
    // From Node 22 on, a `const` that is not initialised yet throws, even if only its descriptor is read.
    return { name, compiledName: name, value: undefined };
  }
}

/** The debugger reaches our objects only through a global, so the question and its answer pass through this one. */
const mailbox = processWide<{ setup?: unknown; scopes?: { object: object }[] }>('mailbox', () => ({}));
const MAILBOX = `globalThis[Symbol.for('${GLOBAL_PREFIX}mailbox')]`;

/** Returns the scopes from the innermost out, without the global one. */
function scopesAround(setup: CallableFunction): object[] {
  Object.assign(mailbox, { setup, scopes: [] });
  const { Session }: typeof import('node:inspector') = require('node:inspector');
  const session = new Session();
  session.connect();
  // A session in our own thread calls each callback before `post` returns.
  session.post('Runtime.evaluate', { expression: `${MAILBOX}.setup` }, (_, { result }) => {
    session.post('Runtime.getProperties', { objectId: result.objectId ?? '' }, (_, { internalProperties }) => {
      const objectId = internalProperties?.find(({ name }) => name === '[[Scopes]]')?.value?.objectId;
      const functionDeclaration = `function () { ${MAILBOX}.scopes = Array.from(this); }`;
      session.post('Runtime.callFunctionOn', { objectId, functionDeclaration });
    });
  });
  session.disconnect();
  return (mailbox.scopes ?? []).map(({ object }) => object).slice(0, -1);
}
