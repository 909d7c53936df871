// Chooses the key of a `beforeAllOnce`. It must be the same in every worker and checkout, and never another's.
import type { TestInfo } from '@playwright/test';
import { processId } from '../../attempts/claim.js';
import { processWide } from '../../installations.js';
import { versionOf } from '../../run/caller.js';
import { identifyProject } from '../../run/playwright/project.js';
import type { DeclarationKey, Mistake } from '../../store/records.js';
import { hash } from '../../store/series.js';
import type { UsersLine } from './users-line.js';

/** One call of `beforeAllOnce`. */
export interface Declaration {
  /** Names it in all processes alike. Its handlers get the values that have this id. */
  id: string;
  /** How many declarations differ from it only by their order, as in a loop. If that changes, they cannot be told apart. */
  countEquals(): number;
  /** How steps and messages name it. */
  name(): string;
  setup: CallableFunction;
  line: UsersLine;
  /** Whether it has an `afterAll`. */
  isPair: boolean;
  /** Those fixtures of its hook that last as long as the worker. */
  workerFixtures: object;
  /** Set when its setup has changed a variable outside itself in this worker. */
  mistake?: Mistake;
}

/** How many equal declarations each file has made. A count for a helper would depend on a worker's order of files. */
const counts = processWide('equals', () => new Map<string, number>());

/** What a setup may build on in this worker: the ids of the pairs' values that it uses, and its own id after `fallBack`. */
export const parentsInUse = processWide('parents', () => new Set<string>());

/** Makes all later keys this worker's own. That is never undone, since a failed test ends the worker. */
export function fallBack(): void {
  parentsInUse.add(processId);
}

export function hasFallenBack(): boolean {
  return parentsInUse.has(processId);
}

export function identify(line: UsersLine, title: string | undefined, setup: CallableFunction): Declaration {
  const where = [line.scripts[0]?.name, line.site?.getLineNumber()];
  const traits = hash(JSON.stringify([where, title, hash(setup)]));
  const countEquals = (): number => counts.get(traits) ?? 0;
  const id = `${traits} ${countEquals()}`;
  counts.set(traits, countEquals() + 1);
  const name = (): string => `beforeAllOnce ${title ? `${JSON.stringify(title)} ` : ''}at ${line.place()}`;
  return { id, countEquals, name, setup, line, isPair: false, workerFixtures: {} };
}

export function keyFor({ id, countEquals, name, isPair, line }: Declaration, testInfo: TestInfo): DeclarationKey {
  const { scripts } = line;
  const project = identifyProject(testInfo.project, testInfo.config.projects);
  const forWhom = [project.name, project.nth, project.url, testInfo.repeatEachIndex];
  // A setup may build on any code of its spec, and on the pairs above it. When those change, it must run again.
  const parts = JSON.stringify([id, isPair, forWhom, scripts.map(versionOf), ...parentsInUse]);
  return { kind: 'declaration', name: hash(parts), id, title: name(), scripts, equals: countEquals() };
}
