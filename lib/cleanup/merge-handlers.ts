// Every process that loads a file declares its handlers again. This merges those declarations into one for each
// handler.
import { isNamedRun } from '../run/current-run.js';
import type { Handler } from '../store/records.js';
import { warningOfMerge } from './handlers.js';
import { isLoadable } from './locate.js';
import { packageNameIn } from './origin.js';

/**
 * Of the declarations with one id, it keeps this process's own, or else the one that is the easiest to load. Only in a
 * named run can a second one stay.
 */
export function mergeHandlers(local: Handler[], recorded: Handler[], warnings: Set<string>): Handler[] {
  // Each id ends in a count, so sorting by id keeps up to ten handlers of one value in the order of their declaration.
  const easiestFirst = recorded.toSorted((a, b) => easeOfLoading(b) - easeOfLoading(a) || a.id.localeCompare(b.id));
  const merged = new Map<string, Handler>();
  for (const handler of [...local, ...easiestFirst]) {
    const kept = merged.get(handler.id);
    // Packages that share a run id can each have a file of the same name, and so different handlers with one id.
    const hasOtherText = kept && isNamedRun() && kept.origin.code !== handler.origin.code;
    if (!kept) {
      // The first declaration with this id is kept.
      merged.set(handler.id, handler);
    } else if (hasOtherText && !isLoadable(handler)) {
      // Another handler that we cannot load gets an id of its own. It stays due, so the cleanup reports it.
      const id = handler.id + handler.origin.config;
      merged.set(id, { ...handler, id });
    } else if (hasOtherText || areOfTwoPackages(kept, handler)) {
      // This handler may differ from the kept one, so it is dropped with a warning. A mere repeat gets no warning.
      warnings.add(warningOfMerge(handler, kept));
    }
  }
  return [...merged.values()];
}

/** A worker's declaration is the best: if the test files do not declare it, the child may load its file directly. */
function easeOfLoading(handler: Handler): number {
  if (!isLoadable(handler)) return 0;
  return { worker: 3, runner: 2, other: 1, test: 0 }[handler.origin.by];
}

/** The name of the config's package, if that package is the root from which the handler's file name counts. */
function rootPackageOf({ origin }: Handler): string | undefined {
  const isPackageAtRoot = origin.base === '';
  return isPackageAtRoot ? packageNameIn(origin) : undefined;
}

/** Whether equal file names mean different files. They do if each runner was started in a package of its own. */
function areOfTwoPackages(one: Handler, other: Handler): boolean {
  const first = rootPackageOf(one);
  const second = rootPackageOf(other);
  const isSharedFile = one.file.startsWith('..') || one.file.includes('node_modules');
  return first !== undefined && second !== undefined && first !== second && !isSharedFile;
}
