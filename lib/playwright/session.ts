// From a runner's global setup to its global teardown. On the command line that spans one run; in UI mode, watch mode
// and editors it spans many.
import type { FullConfig, Suite } from '@playwright/test/reporter';
import { type Ending, endRun } from '../cleanup/end.js';
import { signIn } from '../cleanup/runners.js';
import { currentRun, refuseChangedVariables } from '../run/current-run.js';
import { isKind } from '../store/store.js';
import { type Selection, withSpecHandlers } from './spec-handlers.js';

interface Session {
  /** The ids of the keys that the global setup made. It is not repeated, so they outlast each run. */
  spared: Set<string>;
  /** All that its runs have selected. */
  selected?: Selection;
}

let session: Session | undefined;

/** The first global setup. Its teardown comes last, and acts only if a later setup failed. */
export async function beginSession(config: FullConfig): Promise<() => Promise<void>> {
  await signIn();
  session = { spared: new Set() };
  return () => endSession(config, true);
}

/** The last global setup. Its teardown comes first, while all that the others started is still up. */
export async function finishSetup(config: FullConfig): Promise<() => Promise<void>> {
  refuseChangedVariables();
  await signIn(); // In case a global setup has named the run.
  const { store } = currentRun();
  for (const series of await store.list()) {
    // An editor lists tests before the global setup, and what a spec's top level made then does not last.
    const lasts = isKind(series, 'key') && (await store.read(series, 0)).record.worker !== 'loader';
    if (lasts) session?.spared.add(series.id);
  }
  return () => endSession(config);
}

async function endSession({ shard }: FullConfig, setupFailed = false): Promise<void> {
  const ending = session;
  session = undefined;
  if (ending) await end({ shard, setupFailed }, ending.selected);
}

export async function endRunOfSession(config: FullConfig, suite: Suite): Promise<void> {
  const [, , command, ...flags] = process.argv;
  const manyRuns = command !== 'test' || process.env.PWTEST_WATCH || flags.some((flag) => /^--ui\b/.test(flag));
  // After a single run the session is over, unless `globalTimeout` skipped the teardown. With `--list` it never began.
  if (!manyRuns) return endSession(config);
  // A client of the test server need not ask for the global setup.
  if (command === 'test-server') session ??= { spared: new Set() };
  if (!session) return;
  const { configFile } = config;
  const projects = suite.suites.map(({ title }) => title);
  const files = suite.suites.flatMap((project) => project.suites.flatMap((file) => file.location?.file ?? []));
  const earlier = session.selected;
  session.selected = { configFile, projects: union(projects, earlier?.projects), files: union(files, earlier?.files) };
  await end({ spared: session.spared }, { configFile, projects, files: union(files) });
}

function end(ending: Ending, selection?: Selection): Promise<void> {
  return selection ? withSpecHandlers(selection, (elsewhere) => endRun({ ...ending, elsewhere })) : endRun(ending);
}

function union(some: string[], others: string[] = []): string[] {
  return [...new Set([...some, ...others])];
}
