// Finds the user's line that declares a hook or a handler, and lets messages and Playwright's reports point at it.
import fs from 'node:fs';
import path from 'node:path';
import vm from 'node:vm';
import { currentTestInfo } from '../../run/playwright/current-test.js';
import { fileFromRoot } from '../../run/root.js';
import { callSites, captureCallers, findLoadingFile } from '../../stack.js';

export interface UsersLine {
  /** The file and line, for messages. If they are in a helper, it adds the spec. */
  place(): string;
  /** The spec that is running, or else the file that is loading. */
  spec(): string;
  /** The line's number in the compiled file. */
  number?: number | null;
  /** The file whose loading led to the call. It is another file than the line's if a helper has called us. */
  loadingFile: string;
  /** The numbers of the lines in that file's source that led to the call, innermost first. */
  loadingLines: number[];
  /** Whether the call came from a test, a hook or a late callback, and not from the loading of a file. */
  isTooLate: boolean;
  /** Calls `action` from a frame at this line. Playwright takes a hook's location from the frame that declares it. */
  call(action: CallableFunction, args: unknown[]): void;
  /** The same for an action that goes on later, whose steps and errors then have this line in their stacks. */
  callAsync<R>(action: () => Promise<R>): Promise<R>;
}

export function findUsersLine(): UsersLine {
  const sites = callSites();
  const [site] = sites;
  const callers = captureCallers()();
  const [source] = callers;
  const loading = findLoadingFile(sites);
  const loadingFile = fileFromRoot(loading.name);

  const spec = (): string => specOfCurrentTest() ?? loadingFile;

  function place(): string {
    const isInHelper = spec() !== fileFromRoot(site?.getFileName());
    return `${fileFromRoot(source?.file)}:${source?.line}${isInHelper ? ` for ${spec()}` : ''}`;
  }

  /**
   * Compiles a function whose one expression stands where the call stands in the user's compiled file, so that its frame
   * goes through the same source map. The spaces give it the call's column. The offset is 2 less than the call's line,
   * since lines count from 1, and `head` takes a line of its own.
   */
  function compileAtSite<F>(head: string, expression: string): F {
    const indent = ' '.repeat((site?.getColumnNumber() ?? 1) - 1);
    const options = { filename: site?.getFileName() ?? undefined, lineOffset: (site?.getLineNumber() ?? 1) - 2 };
    return vm.runInThisContext(`${head} =>\n${indent}${expression}`, options);
  }

  return {
    place,
    spec,
    number: site?.getLineNumber(),
    loadingFile,
    loadingLines: callers.filter(({ file }) => fileFromRoot(file) === loadingFile).map(({ line }) => line),
    isTooLate: process.versions.bun ? currentTestInfo() !== undefined : !loading.isTopLevel,
    call: compileAtSite('(action, args)', 'action(...args)'),
    callAsync: compileAtSite('async (action)', 'await action()'),
  };
}

/** `testInfo.file` would be the helper, if a helper has declared the test. A stack has no symlinks, but `-c` may. */
function specOfCurrentTest(): string | undefined {
  const testInfo = currentTestInfo();
  return testInfo && fileFromRoot(path.resolve(fs.realpathSync(testInfo.config.rootDir), testInfo.titlePath[0] ?? ''));
}
