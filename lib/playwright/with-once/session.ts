// Decides when a run ends under `withOnce`. A session lasts from a runner's global setup to its global teardown. On the
// command line it holds one run, and in UI mode, watch mode and editors it holds many. The global setup, the teardown
// and the reporter that `withOnce` adds all call into this file, and a merged config can drop any of them.
import type { FullConfig } from '@playwright/test/reporter';
import { endOneOfManyRuns, endRun, hasHandlersOfOthers } from '../../cleanup/end.js';
import { readAll } from '../../cleanup/read-run.js';
import { signIn } from '../../cleanup/roster.js';
import { noteRunEnded, runnerState } from '../../cleanup/runner-state.js';
import { errorToText, invalidArgument, warn } from '../../errors.js';
import { processWide } from '../../installations.js';
import { currentRun, isNamedRun, refuseChangedVariables } from '../../run/current-run.js';
import { noteConfigLoaded, servesManyRuns } from '../../run/mode.js';
import { LOADER } from '../../run/runner.js';
import { handlerCallerFor } from '../handlers/caller.js';
import { HandlerProcess } from '../handlers/child.js';
import { SETUP } from './added-files.js';
import { treatSigtermAsCtrlC } from './signals.js';
import { trackWorkers, workersStopped } from './workers.js';

/**
 * A session that goes well has these phases in order, and then `firstTeardown` begins the next. Each is entered by:
 * - `not set up`: the start. It lasts if a merged config has replaced our global setup, or an editor has skipped it.
 * - `setting up`: the first call of `setUp`. It lasts if one of the user's global setups fails.
 * - `open`: the second call of `setUp`.
 * - `over`: `endSession`, or a first call of `setUp` that could not sign in. Nothing is left to end.
 */
interface Session {
  phase: 'not set up' | 'setting up' | 'open' | 'over';
  /** Only a session that is `setting up` or `open` has its config. */
  config?: FullConfig;
  /** The ids of the keys that the global setup made. That setup is not repeated, so they outlast each run. */
  lasting?: Promise<Set<string> | undefined>;
}

let session: Session = { phase: 'not set up' };

/** `withOnce` calls this while the config loads, so it works even if a merged config drops all that we have added. */
export function guardRunner(): void {
  processWide('signal listeners', treatSigtermAsCtrlC);
  trackWorkers();
  noteConfigLoaded();
}

/**
 * Playwright calls this twice. It comes before the user's global setups, so that we clean up even if one of them fails.
 * It comes after them too, since one of them may name the run. Playwright calls the returned functions in reverse, so
 * the handlers run while all that the user's setups started is still up.
 */
export async function setUp(config: FullConfig): Promise<() => Promise<void>> {
  const isSecondCall = session.phase === 'setting up';
  if (isSecondCall) refuseChangedVariables();
  // If the sign-in throws, the phase stays `over`, so `firstTeardown` does not conclude that our setup never ran.
  if (!isSecondCall) session = { phase: 'over' };
  await signIn(config.shard);
  session = { phase: isSecondCall ? 'open' : 'setting up', config };
  runnerState.isInRun = true;
  return endSession;
}

/** The first global teardown. It acts only if a merged config has replaced our global setup. */
export async function firstTeardown(config: FullConfig): Promise<void> {
  const replaced = session.phase === 'not set up';
  session = { phase: 'not set up' };
  if (!replaced) return;
  if (!isNamedRun()) {
    await workersStopped();
    return endRun(handlerCallerFor(config), config.shard);
  }
  // Our global setup is where a runner signs in. Without that, we cannot tell whether another runner is still at work.
  noteRunEnded();
  const problem = 'This named run is not cleaned up, because a merged config has replaced the globalSetup of withOnce';
  const fix = 'withOnce must be the outermost call: export default withOnce(defineConfig(base, { ... })).';
  throw invalidArgument(`${problem}. ${fix}`);
}

async function endSession(): Promise<void> {
  const { phase, config } = session;
  if (!config) return;
  session = { phase: 'over' };
  await workersStopped();
  const globalSetupFailed = phase === 'setting up';
  await endRun(handlerCallerFor(config), config.shard, globalSetupFailed);
}

/** The reporter calls this as a run begins, before its specs are loaded. */
export function beginRun(): void {
  if (!servesManyRuns()) return;
  runnerState.isInRun = true;
  if (session.config) session.lasting ??= keysOfGlobalSetup().catch(tryAgainAtNextRun);
}

/** The reporter calls this once the run's spec files are loaded. It returns the function that ends the run. */
export function prepareEnd(config: FullConfig, files: string[]): () => Promise<void> {
  // On the command line, the teardown has usually ended the session before a reporter hears of the end, and then
  // `endSession` does nothing. But `globalTimeout` skips the teardown.
  if (!servesManyRuns()) return endSession;
  const isSetUp = session.phase !== 'not set up';
  // The child starts now, so that it has the code that the workers run, even if a spec is saved meanwhile.
  const child = new HandlerProcess(files);
  const startIfNeeded = async (): Promise<unknown> => (await hasHandlersOfOthers(currentRun().store)) && child.start();
  // If the store or the child fails now, the cleanup tries it again, and reports that.
  const started = Promise.allSettled([startIfNeeded()]);
  return async () => {
    await started;
    const lasting = await keysThatLast(config, isSetUp);
    if (lasting) await endOneOfManyRuns(handlerCallerFor(config, child), lasting);
    else child.close();
  };
}

/**
 * Returns nothing if all keys must stay for the global teardown: the session has ended since the run began, or a merged
 * config has replaced our setup, so that we cannot tell. If an editor has only skipped the setup, no key lasts.
 */
function keysThatLast(config: FullConfig, isSetUp: boolean): Session['lasting'] {
  const wasSetupSkipped = !isSetUp && config.globalSetup === SETUP;
  return wasSetupSkipped ? Promise.resolve(new Set()) : session.lasting;
}

/** The keys that this run makes will then count as lasting too. */
function tryAgainAtNextRun(error: unknown): undefined {
  warn(`this run will be cleaned up at the global teardown. ${errorToText(error).message}`);
  session.lasting = undefined;
}

async function keysOfGlobalSetup(): Promise<Set<string>> {
  // An editor lists tests before the global setup, and what a spec's top level made then does not last.
  const keys = (await readAll(currentRun().store, 'key')).filter(({ worker }) => worker !== LOADER);
  return new Set(keys.map(({ seriesId }) => seriesId));
}
