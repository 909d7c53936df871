// A session lasts from a runner's global setup to its global teardown. On the command line that spans one run; in UI
// mode, watch mode and editors it spans many. The hooks and the reporter that `withOnce` adds all call into this file,
// and a merged config can drop any of them.
import type { FullConfig } from '@playwright/test/reporter';
import { endAfterFailedSetup, endOneOfManyRuns, endRun } from '../cleanup/end.js';
import { explainMissedCleanup, noteRunEnded } from '../cleanup/exit-warning.js';
import { signIn } from '../cleanup/runners.js';
import { latestOfKeys } from '../cleanup/survey.js';
import { elapsed } from '../clock.js';
import { toFailure, warn } from '../errors.js';
import { currentRun, isNamedRun, refuseChangedVariables } from '../run/current-run.js';
import { noteConfigLoaded, servesManyRuns } from '../run/mode.js';
import { flagIn } from '../run/roles.js';
import { LOADER } from '../run/runner.js';
import { treatSigtermAsCtrlC } from './signals.js';
import { suiteOf } from './suite.js';
import { trackWorkers, workersStarted, workersStopped } from './workers.js';

interface Session {
  config: FullConfig;
  /** The ids of the keys that the global setup made. It is not repeated, so they outlast each run. */
  lasting?: Promise<Set<string> | undefined>;
}

const OUTERMOST = 'withOnce must be the outermost call: export default withOnce(defineConfig(base, { ... })).';

let session: Session | undefined;
/** Whether our global setup has run since our global teardown last did. */
let setupRan = false;
/** The same, as it was when the current run began. */
let setupRanFirst = false;
/** How many workers had started at the last cleanup that left nothing behind. */
let cleanedAt = 0;

/** Needs no hook, so it outlasts any merge. */
export function guardRunner(): void {
  treatSigtermAsCtrlC();
  trackWorkers();
  noteConfigLoaded();
  explainMissedCleanup(whyNoCleanup);
}

/** The first global setup. Its teardown comes last, and acts only if a later setup failed. */
export async function firstSetup(config: FullConfig): Promise<() => Promise<void>> {
  setupRan = true;
  await signIn(config.shard);
  session = { config };
  return () => endSession(endAfterFailedSetup);
}

/** The last global setup. Its teardown comes first, while all that the others started is still up. */
export async function lastSetup(config: FullConfig): Promise<() => Promise<void>> {
  refuseChangedVariables();
  await signIn(config.shard); // In case a global setup has named the run.
  return () => endSession(endRun);
}

/** The first global teardown. It acts only if a merged config has replaced our global setup. */
export async function firstTeardown(config: FullConfig): Promise<void> {
  const replaced = !setupRan;
  setupRan = false;
  if (!replaced) return;
  if (!isNamedRun()) {
    session = { config };
    return endSession(endRun);
  }
  // Runners that did not sign in cannot tell whether another is still at work.
  warn(
    `this named run is not cleaned up, because a merged config has replaced the globalSetup of withOnce. ${OUTERMOST}`,
  );
  noteRunEnded();
  cleanedAt = workersStarted();
}

async function endSession(end: typeof endRun): Promise<void> {
  const config = session?.config;
  session = undefined;
  if (!config) return;
  await workersStopped();
  cleanedAt = workersStarted();
  await end(suiteOf(config), config.shard ?? undefined);
}

export function runBegan(): void {
  setupRanFirst = setupRan;
  const current = session;
  if (!current || !servesManyRuns()) return;
  current.lasting ??= keysOfGlobalSetup().catch((error) => {
    // The next run asks again, and takes what this one made for lasting too.
    warn(`this run will be cleaned up at the global teardown. ${toFailure(error).message}`);
    current.lasting = undefined;
    return undefined;
  });
}

async function keysOfGlobalSetup(): Promise<Set<string>> {
  const { store } = currentRun();
  // An editor lists tests before the global setup, and what a spec's top level made then does not last.
  const keys = (await latestOfKeys(store, await store.list())).filter(({ record }) => record.worker !== LOADER);
  return new Set(keys.map(({ series }) => series.id));
}

export async function runEnded(config: FullConfig, files: string[]): Promise<void> {
  // After a single run the session is over, unless `globalTimeout` skipped the teardown. With `--list` it never began.
  if (!servesManyRuns()) return endSession(endRun);
  // A client of the test server need not ask for the global setup. Without ours, we cannot know which keys must last.
  const setupSkipped = !setupRanFirst && config.globalSetup === require.resolve('./first-setup.js');
  const lasting = setupSkipped ? new Set<string>() : await session?.lasting;
  if (!lasting) return;
  if (lasting.size === 0) cleanedAt = workersStarted();
  await endOneOfManyRuns(suiteOf(config, files), lasting);
}

/** For a runner that exits with data left. */
function whyNoCleanup(): string | undefined {
  const ranTests = workersStarted() > cleanedAt;
  if (!session) return ranTests ? `a merged config has replaced the globalSetup of withOnce. ${OUTERMOST}` : undefined;
  if (servesManyRuns()) {
    const mayHaveData = ranTests || !session.lasting;
    return mayHaveData ? 'the editor or UI mode was closed, which skips the global teardown.' : undefined;
  }
  const { globalTimeout } = session.config;
  if (!globalTimeout || elapsed() < globalTimeout) return 'the runner was stopped before its global teardown.';
  const problem = 'globalTimeout skipped the global teardown';
  if (flagIn(process.argv, '--reporter') === undefined) {
    return `${problem}, and a merged config has replaced the reporter of withOnce. ${OUTERMOST}`;
  }
  return `${problem}, and --reporter replaced the reporter that would have cleaned up. Name your reporters in the config.`;
}
