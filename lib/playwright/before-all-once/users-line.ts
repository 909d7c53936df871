// Finds the user's line that declares a hook or a handler, and lets messages and Playwright's reports point at it.
import fs from 'node:fs';
import path from 'node:path';
import vm from 'node:vm';
import { type Caller, findCaller } from '../../run/caller.js';
import { currentTestInfo } from '../../run/playwright/current-test.js';
import { fileFromRoot } from '../../run/root.js';
import { captureCallers, fileOf } from '../../stack.js';

export interface UsersLine extends Caller {
  /** The file and line, for messages. If they are in a helper, it adds the spec. */
  place(): string;
  /** The spec that is running, or else the file that is loading. */
  spec(): string;
  /** The `loadingFile`, from the project's root. */
  file: string;
  /** Whether the call came from a test, a hook or a late callback, and not from the loading of a file. */
  isTooLate: boolean;
  /** Calls `action` from a frame at this line. Playwright takes a hook's location from the frame that declares it. */
  call(action: CallableFunction, args: unknown[]): void;
  /** The same for an action that goes on later, whose steps and errors then have this line in their stacks. */
  callAsync<R>(action: () => Promise<R>): Promise<R>;
}

export function findUsersLine(): UsersLine {
  const caller = findCaller();
  const { site } = caller;
  const [mapped] = captureCallers()();
  const file = fileFromRoot(caller.loadingFile);
  const spec = (): string => specOfCurrentTest() ?? file;

  function place(): string {
    const isInHelper = spec() !== fileFromRoot(fileOf(site));
    return `${fileFromRoot(mapped?.file)}:${mapped?.line}${isInHelper ? ` for ${spec()}` : ''}`;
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
    ...caller,
    place,
    spec,
    file,
    isTooLate: process.versions.bun ? currentTestInfo() !== undefined : !caller.isTopLevel,
    call: compileAtSite('(action, args)', 'action(...args)'),
    callAsync: compileAtSite('async (action)', 'await action()'),
  };
}

/** `testInfo.file` would be the helper, if a helper has declared the test. A stack has no symlinks, but `-c` may. */
function specOfCurrentTest(): string | undefined {
  const testInfo = currentTestInfo();
  return testInfo && fileFromRoot(path.resolve(fs.realpathSync(testInfo.config.rootDir), testInfo.titlePath[0] ?? ''));
}
