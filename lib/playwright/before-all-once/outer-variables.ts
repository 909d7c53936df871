// Warns when a setup changes a variable outside itself, since no other worker and no cleanup sees that change.
// Nothing simpler can see it. JavaScript cannot list the variables around a function, and the setup's text does not
// show what the functions that it calls will assign. Only a debugger knows, so we ask Node's, in our own thread.
import { types } from 'node:util';
import { processWide } from '../../copies.js';
import { warnOnce } from '../../errors.js';
import type { Declaration } from './key.js';

/** A variable's name, followed by its value and by all that the plain data in that value holds. */
type Variable = [name: string, ...contents: unknown[]];

/** A file may hold megabytes of test data, so we look at only this many objects, and entries in each. */
const MOST = 1000;

/** Runs `run`, and warns if a variable around the setup has changed by the time it returns or throws. */
export async function watchOuterVariables(declaration: Declaration, run: () => unknown): Promise<unknown> {
  const before = readVariables(declaration);
  try {
    return await run();
  } finally {
    const changed = readVariables(declaration).filter((now, index) => differ(before[index] ?? now, now));
    if (changed.length > 0) warnOnce(describeChange(declaration, changed));
  }
}

function describeChange(declaration: Declaration, changed: Variable[]): string {
  const list = new Intl.ListFormat('en').format(changed.map(([name]) => `\`${name}\``));
  // The message's example must name a variable that a setup can return, so never a client or a page.
  const [example = 'id'] = changed.find(([, value]) => typeof value !== 'object' || isPlainData(value)) ?? [];
  return [
    `the setup of the ${declaration.name()} has changed ${list}, declared outside it.`,
    'Only one worker runs the setup, so other workers and the cleanup still see the old value, often undefined.',
    'A cleanup that uses it may delete nothing, or the wrong data, even every row.',
    'To fix it, move each `let` or `const` into the setup, along with any function that assigns it.',
    `Return all that are plain data, as in \`return { ${example} }\`. Make a client or a page again where you need it.`,
    `In tests and afterAll, read \`.value.${example}\` from what beforeAllOnce returns. In onCleanup, use the first argument.`,
  ].join(' ');
}

function readVariables({ setup, specText }: Declaration): Variable[] {
  // Playwright's compiler adds `exports`, and names that begin with `_`. But the user may have written `_id`.
  const isUsers = (name: string): boolean =>
    name.startsWith('_') ? specText.split(/[^\w$]+/).includes(name) : name !== 'exports';
  const variables = scopesAround(setup).flatMap(Object.entries);
  return variables.filter(([name]) => isUsers(name)).map(([name, value]) => [name, ...contentsOf(value)]);
}

/** A set visits what is added during the loop, and only once, so a cycle does no harm. */
function contentsOf(value: unknown): unknown[] {
  const reached = new Set([value]);
  const contents = [value];
  for (const part of reached) {
    // The marker makes `{}` differ from the same object once the setup has given it a method.
    const entries = isPlainData(part) ? entriesOf(part) : ['opaque'];
    contents.push(...entries);
    for (const entry of entries) if (typeof entry === 'object' && reached.size < MOST) reached.add(entry);
  }
  return contents;
}

function differ(old: Variable, now: Variable): boolean {
  return old.length !== now.length || old.some((entry, index) => !Object.is(entry, now[index]));
}

/** An instance, or an object with methods, is a client or a module. What it keeps inside is its own affair. */
function isPlainData(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || types.isProxy(value)) return false;
  if (Array.isArray(value)) return true;
  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(value));
  return isPlain && !types.isModuleNamespaceObject(value) && entriesOf(value).every((one) => typeof one !== 'function');
}

/** Each key, followed by its value. No getter is called, since that would run the user's code. */
function entriesOf(part: object): unknown[] {
  const lastKeys = Object.keys(part).slice(-MOST);
  return lastKeys.flatMap((key) => [key, Object.getOwnPropertyDescriptor(part, key)?.value]);
}

/** The debugger reaches our objects only through a global, so the question and its answer pass through this one. */
const mailbox = processWide<{ setup?: unknown; scopes?: { object: object }[] }>('mailbox', () => ({}));
const MAILBOX = "globalThis[Symbol.for('worker-once.mailbox')]";

/** Returns the scopes from the innermost out, without the global one. Where we cannot look, it returns none. */
function scopesAround(setup: CallableFunction): object[] {
  if (process.versions.bun) return [];
  Object.assign(mailbox, { setup, scopes: [] });
  try {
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
  } catch {
    // Node can be built without the inspector, or forbid it.
  }
  return (mailbox.scopes ?? []).map(({ object }) => object).slice(0, -1);
}
