// Finds the user's line that has called us, and lets Playwright's reports point at it.
import vm from 'node:vm';
import { fileFromRoot } from '../run/root.js';
import { callSites, captureCaller, isTopLevel } from '../stack.js';

export interface UsersLine {
  /** The file and line, for messages. */
  place: string;
  line?: number;
  /** The file whose loading led to the call. It is another file than the line's if a helper has called us. */
  loadingFile?: string | null;
  /** Calls `action` from a frame at this line. Playwright takes a hook's location from the frame that declares it. */
  call<A>(action: (argument: A) => void, argument: A): void;
  /** The same for an action that goes on later, whose steps and errors then have this line in their stacks. */
  callAsync<R>(action: () => Promise<R>): Promise<R>;
}

/** `entry` is the public function that the user called. */
export function findUsersLine(entry: CallableFunction): UsersLine {
  const sites = callSites(entry);
  const [site] = sites;
  const location = captureCaller()();

  /** Compiles a function whose one expression stands where the call stands in the user's compiled file. */
  function compileAtSite<F>(head: string, expression: string): F {
    const indent = ' '.repeat((site?.getColumnNumber() ?? 1) - 1);
    const options = { filename: site?.getFileName() ?? undefined, lineOffset: (site?.getLineNumber() ?? 1) - 2 };
    return vm.runInThisContext(`${head} =>\n${indent}${expression}`, options);
  }

  return {
    place: `${fileFromRoot(location?.file)}:${location?.line}`,
    line: location?.line,
    loadingFile: sites.find(isTopLevel)?.getFileName(),
    call: compileAtSite('(action, argument)', 'action(argument)'),
    callAsync: compileAtSite('async (action)', 'await action()'),
  };
}
