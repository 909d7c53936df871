// Chooses the key of a `beforeAllOnce`. It must be the same in every worker and checkout, and never another's.
import fs from 'node:fs';
import path from 'node:path';
import type { TestInfo } from '@playwright/test';
import { processWide } from '../../copies.js';
import { identifyProject } from '../../run/playwright/project.js';
import { nameOfPackage, projectRoot } from '../../run/root.js';
import type { Key } from '../../store/records.js';
import { hash } from '../../store/series.js';
import type { UsersLine } from './users-line.js';

/** One call of `beforeAllOnce`. */
export interface Declaration {
  /** The id holds no line number, so a handler still finds its values if the file is edited in a run. */
  id: string;
  /** How steps and messages name it. */
  name(): string;
  /**
   * The call's line and a hash of its spec. With these in the key, no value outlives an edit in watch mode. The line
   * alone is not enough: a copy that is pasted above a call can get both its id and its line, and a setup may build on
   * another that was edited.
   */
  edition: string;
  /** The source of the file that has declared it. */
  specText: string;
}

/** How many equal declarations each file has made. A count for a helper would depend on a worker's order of files. */
const counts = processWide('equals', () => new Map<string, number>());

/** A pair is a declaration with an `afterAll`. This set has the ids of the pairs' values that this worker uses. */
export const pairsInUse = processWide('pairs', () => new Set<string>());

export function identify(line: UsersLine, title: string | undefined, setup: CallableFunction): Declaration {
  // Two packages that share a run id may each have a file of the same name.
  const traits = hash(JSON.stringify([nameOfPackage(projectRoot()), line.loadingFile, title, String(setup)]));
  const nth = counts.get(traits) ?? 0;
  counts.set(traits, nth + 1);
  const text = fs.readFileSync(path.resolve(projectRoot(), line.loadingFile), 'utf8').replaceAll('\r', '');
  const name = (): string => `beforeAllOnce ${title ? `${JSON.stringify(title)} ` : ''}at ${line.place()}`;
  return { id: `${traits} ${nth}`, name, edition: `${hash(text)}:${line.number}`, specText: text };
}

export function keyFor({ id, name, edition }: Declaration, isPair: boolean, testInfo: TestInfo): Key {
  const project = identifyProject(testInfo.project, testInfo.config.projects);
  const forWhom = [project.name, project.nth, project.url, testInfo.repeatEachIndex];
  // A setup may build on the pairs above it. When one of them has a new value, this one must be made again.
  const parts = JSON.stringify([id, edition, isPair, forWhom, ...pairsInUse]);
  return { name: hash(parts), isPath: false, title: name(), declarationId: id };
}
