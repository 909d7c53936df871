// Chooses the key of a `beforeAllOnce`. It must be the same in every worker and checkout, and never another's.
import type { TestInfo } from '@playwright/test';
import { processWide } from '../../copies.js';
import { identifyProject } from '../../run/playwright/project.js';
import { nameOfPackage, projectRoot } from '../../run/root.js';
import type { Key } from '../../store/records.js';
import { hash } from '../../store/series.js';
import type { UsersLine } from './users-line.js';

/** One call of `beforeAllOnce`. */
export interface Declaration {
  /** It holds no line, so a handler still finds its values if the file is edited in a run. */
  id: string;
  /** How steps and messages name it. */
  name(): string;
  /** All declarations of its file, with their lines. The list is whole by the time that a hook runs. */
  outline: string[];
}

/** The outlines, by the file that was being loaded. Counting by the helper would depend on a worker's order of files. */
const outlines = processWide('outlines', () => new Map<string, string[]>());

/** A pair is a declaration with an `afterAll`. These are the ids of the pairs' values that this worker uses just now. */
export const pairsInUse = processWide('pairs', () => new Set<string>());

export function identify(line: UsersLine, title: string | undefined, setup: CallableFunction): Declaration {
  const outline = outlines.get(line.loadingFile) ?? [];
  outlines.set(line.loadingFile, outline);
  const traits = hash(JSON.stringify([title, String(setup)]));
  const nth = outline.filter((earlier) => earlier.startsWith(traits)).length;
  outline.push(`${traits} at line ${line.number}`);
  // Two packages that share a run id may each have a file of the same name.
  const id = hash(JSON.stringify([nameOfPackage(projectRoot()), line.loadingFile, traits, nth]));
  const name = (): string => `beforeAllOnce ${title ? `${JSON.stringify(title)} ` : ''}at ${line.place()}`;
  return { id, name, outline };
}

export function keyFor({ id, name, outline }: Declaration, isPair: boolean, testInfo: TestInfo): Key {
  const project = identifyProject(testInfo.project, testInfo.config.projects);
  const forWhom = [project.name, project.nth, project.url, testInfo.repeatEachIndex];
  // In watch mode, values can outlive an edit. A copy that is pasted above a declaration gets its id and line, and one
  // setup may build on another that was edited. So a change to any declaration renews all values of the file.
  const edition = [hash(outline.toSorted().join()), isPair];
  // A setup may also build on the pairs above it. When one of them has a new value, this one must be made again.
  const parts = [id, forWhom, edition, ...pairsInUse];
  return { name: hash(JSON.stringify(parts)), isPath: false, title: name(), declarationId: id };
}
