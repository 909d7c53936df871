// A session lasts from a runner's global setup to its global teardown. On the command line that spans one run; in UI
// mode, watch mode and editors it spans many. The hooks and the reporter that `withOnce` adds all call into this file,
// and a merged config can drop any of them.
import type { FullConfig } from '@playwright/test/reporter';
import { endOneOfManyRuns, endRun } from '../cleanup/end.js';
import { checkAtExit, cleanups, noteRunEnded } from '../cleanup/exit-warning.js';
import { readKeys } from '../cleanup/read-run.js';
import { signIn } from '../cleanup/roster.js';
import { errorToText, warn } from '../errors.js';
import { currentRun, isNamedRun, refuseChangedVariables } from '../run/current-run.js';
import { noteConfigLoaded, servesManyRuns } from '../run/mode.js';
import { LOADER } from '../run/runner.js';
import { SETUP } from './added-files.js';
import { handlerCallerFor } from './handler-caller.js';
import { treatSigtermAsCtrlC } from './signals.js';
import { trackWorkers, workersStopped } from './workers.js';

interface Session {
  /** `none` until our global setup runs, and `over` once there is nothing left to end. */
  phase: 'none' | 'setting up' | 'open' | 'over';
  config?: FullConfig;
  /** The ids of the keys that the global setup made. It is not repeated, so they outlast each run. */
  lasting?: Promise<Set<string> | undefined>;
}

let session: Session = { phase: 'none' };

/** Needs no hook, so it outlasts any merge. */
export function guardRunner(): void {
  treatSigtermAsCtrlC();
  trackWorkers();
  noteConfigLoaded();
  checkAtExit();
}

/**
 * Both the first global setup and the last, since one between them may name the run, or fail. The last one's teardown
 * comes first, while all that the others started is still up.
 */
export async function setUp(config: FullConfig): Promise<() => Promise<void>> {
  const isLast = session.phase === 'setting up';
  if (isLast) refuseChangedVariables();
  else session = { phase: 'over' };
  await signIn(config.shard);
  session = { phase: isLast ? 'open' : 'setting up', config };
  cleanups.runBegan = true;
  return endSession;
}

/** The first global teardown. It acts only if a merged config has replaced our global setup. */
export async function firstTeardown(config: FullConfig): Promise<void> {
  const replaced = session.phase === 'none';
  session = { phase: 'none' };
  if (!replaced) return;
  if (!isNamedRun()) return workersStopped().then(() => endRun(handlerCallerFor(config), { shard: config.shard }));
  // Runners that did not sign in cannot tell whether another is still at work.
  const problem = 'this named run is not cleaned up, because a merged config has replaced the globalSetup of withOnce';
  warn(`${problem}. withOnce must be the outermost call: export default withOnce(defineConfig(base, { ... })).`);
  noteRunEnded();
}

async function endSession(): Promise<void> {
  const { phase, config } = session;
  if (!config) return;
  session = { phase: 'over' };
  await workersStopped();
  await endRun(handlerCallerFor(config), { shard: config.shard, globalSetupFailed: phase === 'setting up' });
}

/** Returns the function that ends the run, given its spec files. */
export function beginRun(): (config: FullConfig, files: string[]) => Promise<void> {
  // After a single run the session is over, unless `globalTimeout` skipped the teardown. With `--list` it never began.
  if (!servesManyRuns()) return endSession;
  cleanups.runBegan = true;
  const current = session;
  if (current.config) {
    current.lasting ??= keysOfGlobalSetup().catch((error) => {
      // The next run asks again, and takes what this one made for lasting too.
      warn(`this run will be cleaned up at the global teardown. ${errorToText(error).message}`);
      current.lasting = undefined;
      return undefined;
    });
  }
  return async (config, files) => {
    // A client of the test server need not ask for the global setup. Without ours, we cannot know which keys must last.
    const setupSkipped = current.phase === 'none' && config.globalSetup === SETUP;
    const lasting = setupSkipped ? new Set<string>() : await session.lasting;
    if (lasting) await endOneOfManyRuns(handlerCallerFor(config, files), lasting);
  };
}

async function keysOfGlobalSetup(): Promise<Set<string>> {
  const { store } = currentRun();
  // An editor lists tests before the global setup, and what a spec's top level made then does not last.
  const keys = (await readKeys(store, await store.list())).filter(({ record }) => record.worker !== LOADER);
  return new Set(keys.map(({ series }) => series.id));
}
