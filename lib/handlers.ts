// Declaring cleanup handlers. They run in the runner; other processes leave a record, so that none is lost silently.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { checkFunction, type Key, quote, toKey } from './arguments.js';
import { mark } from './claim.js';
import { toFailure, warn } from './errors.js';
import { currentRun, projectRoot } from './run.js';
import { role } from './runner.js';
import type { AnyKey, KeyArgument, ValueOf } from './shared-value.js';
import { type Series, type Store, seriesOf } from './store/store.js';

/** What a handler is known by in every process and checkout. */
export interface Declaration {
  match: Key | { source: string; flags: string };
  /** From the project's root. */
  file: string;
  /** Counts equal declarations in the file. Unlike a line number, it survives an edit during the run. */
  nth: number;
}

export interface Handler {
  declaration: Declaration;
  series: Series;
  /** Missing if only another process has declared it. */
  call?(value: unknown, key: Key): unknown;
}

/** By the id of their series. */
export const localHandlers = new Map<string, Required<Handler>>();
/** How many handlers there were at the latest cleanup. */
let followed: number | undefined;

/**
 * Declares a handler for a key, or for all keys that match. It is called once for each value made, when the run ends,
 * in the runner's process: so declare it at the top level of a file, not inside a hook or test.
 */
export function onCleanup<T, K extends AnyKey = AnyKey>(
  key: KeyArgument<K> | RegExp,
  handler: (value: ValueOf<K, T>, key: string) => unknown,
): void {
  const match = types.isRegExp(key) ? { source: key.source, flags: key.flags } : toKey(key);
  checkFunction(`onCleanup(${describe(match)})`, 'handler', handler);
  const declaration = { match, file: callerFile(), nth: 0 };
  while (localHandlers.has(handlerSeries(declaration).id)) declaration.nth++;
  const series = handlerSeries(declaration);
  const call = (value: unknown, { name }: Key): unknown =>
    handler(value as ValueOf<K, T>, typeof key === 'string' ? key : name);
  localHandlers.set(series.id, { declaration, series, call });

  if (role === 'runner') {
    if (localHandlers.size === 1) process.once('exit', warnIfForgotten);
  } else if (role !== 'playwright-loader' || process.env.WORKER_ONCE_LOADING_TO_RUN) {
    const record = async (): Promise<boolean> => mark(currentRun().store, series, { declaration });
    record().catch((error) => warn(`${series.label} may not be called. ${toFailure(error).message}`));
  }
}

export function handlerSeries(declaration: Declaration): Series {
  return seriesOf('handler', declaration, `the handler for ${describe(declaration.match)} in ${declaration.file}`);
}

export function matches({ match }: Declaration, key: Key): boolean {
  if ('source' in match) return new RegExp(match.source, match.flags).test(key.name);
  return match.name === key.name && match.isPath === key.isPath;
}

function describe(match: Declaration['match']): string {
  return 'source' in match ? `/${match.source}/${match.flags}` : quote(match);
}

/** Tells the runner that will clean up about the handlers of this one. */
export async function recordHandlers(store: Store): Promise<void> {
  for (const { series, declaration } of localHandlers.values()) await mark(store, series, { declaration });
}

export function noteCleanup(): void {
  followed = localHandlers.size;
}

function warnIfForgotten(): void {
  const forgotten = [...localHandlers.values()].slice(followed);
  if (forgotten.length === 0 || process.argv.includes('--list')) return;
  const files = [...new Set(forgotten.map(({ declaration }) => declaration.file))].join(', ');
  if (followed !== undefined) {
    warn(
      `handlers in ${files} were declared after the cleanup. Declare them at the top level of a spec or the config.`,
    );
  } else if (process.env.WORKER_ONCE_REDIS_URL || fs.existsSync(currentRun().folder ?? '')) {
    const mend = `Set globalTeardown: 'worker-once/teardown' in the config, or wrap it in withOnce().`;
    warn(`no cleanup followed this run, so the handlers in ${files} were not called. ${mend}`);
  }
}

function callerFile(): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const trace: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = (_, sites) => sites;
    Error.stackTraceLimit = 5;
    Error.captureStackTrace(trace, onCleanup);
    const name = trace.stack?.map((site) => site.getFileName()).find(Boolean) ?? 'an unknown file';
    const file = name.startsWith('file:') ? fileURLToPath(name) : name;
    return path.isAbsolute(file) ? path.relative(projectRoot(), file).replaceAll(path.sep, '/') : file;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
