// Chooses the key of a `beforeAllOnce`. It must be the same in every worker and checkout, and never another's.
import fs from 'node:fs';
import path from 'node:path';
import type { TestInfo } from '@playwright/test';
import { processId } from '../../attempts/claim.js';
import { processWide } from '../../copies.js';
import { identifyProject } from '../../run/playwright/project.js';
import { nameOfPackage, projectRoot } from '../../run/root.js';
import type { Equals, Key, Mistake } from '../../store/records.js';
import { hash } from '../../store/series.js';
import type { UsersLine } from './users-line.js';

/** One call of `beforeAllOnce`. */
export interface Declaration {
  /**
   * Names it until its spec is edited, in all processes alike. Its handlers get the values that have this id. So no value
   * outlives an edit in watch mode, where a setup may build on another that was edited.
   */
  id: string;
  /**
   * Names it through most edits, so that an older value still finds its handler. It holds the text of the calls that led
   * to it, so that `add('users')` differs from `add('products')`. That needs source maps, which the user may switch off.
   */
  look: string;
  /** How many declarations differ from it only by their order, as in a loop. If that changes, they cannot be told apart. */
  countEquals(): Equals;
  /** How steps and messages name it. */
  name(): string;
  setup: CallableFunction;
  /** The source of the file that has declared it. */
  specText: string;
  line: UsersLine;
  /** Whether it has an `afterAll`. */
  isPair: boolean;
  /** Set when its setup has changed a variable outside itself in this worker. */
  mistake?: Mistake;
}

/** How many equal declarations each file has made. A count for a helper would depend on a worker's order of files. */
const counts = processWide('equals', () => new Map<string, number>());

/** What a setup may build on in this worker: the ids of the pairs' values that it uses, and its own id after `fallBack`. */
export const parentsInUse = processWide('parents', () => new Set<string>());

/** Makes all later keys this worker's own. That is never undone, since the mistake fails a test, which ends the worker. */
export function fallBack(): void {
  parentsInUse.add(processId);
}

export function hasFallenBack(): boolean {
  return parentsInUse.has(processId);
}

export function identify(line: UsersLine, title: string | undefined, setup: CallableFunction): Declaration {
  const specText = fs.readFileSync(path.resolve(projectRoot(), line.loadingFile), 'utf8');
  // Two packages that share a run id may each have a file of the same name.
  const traits = JSON.stringify([nameOfPackage(projectRoot()), line.loadingFile, title, hash(setup)]);
  const look = hash(traits + line.loadingLines.map((first) => textOfCall(specText, first, line.loadingLines)));
  const id = hash(traits + hash(specText) + line.number);
  const name = (): string => `beforeAllOnce ${title ? `${JSON.stringify(title)} ` : ''}at ${line.place()}`;
  const countEquals = (): Equals => ({ id: counts.get(id), look: counts.get(look) });
  return { id: numbered(id), look: numbered(look), countEquals, name, setup, specText, line, isPair: false };
}

function numbered(text: string): string {
  const nth = counts.get(text) ?? 0;
  counts.set(text, nth + 1);
  return `${text} ${nth}`;
}

/** A call goes on until its brackets are closed. If it holds another of the calls, it is a group, whose body may change. */
function textOfCall(specText: string, first: number, calls: number[]): string {
  const lines = specText.split('\n').slice(first - 1);
  let text = '';
  for (const [offset, line] of lines.entries()) {
    if (offset > 0 && calls.includes(first + offset)) return lines[0]?.trim() ?? '';
    text += line.trim();
    if (text.split('(').length <= text.split(')').length) break;
  }
  return text;
}

export function keyFor({ id, countEquals, name, isPair }: Declaration, testInfo: TestInfo): Key {
  const project = identifyProject(testInfo.project, testInfo.config.projects);
  const forWhom = [project.name, project.nth, project.url, testInfo.repeatEachIndex];
  // A setup may build on the pairs above it. When one of them has a new value, this one must be made again.
  const parts = JSON.stringify([id, isPair, forWhom, ...parentsInUse]);
  return { name: hash(parts), isPath: false, title: name(), declarationId: id, equals: countEquals() };
}
