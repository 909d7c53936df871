// Declaring cleanup handlers. They run in the runner; other processes leave a record, so that none is lost silently.
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { checkFunction } from '../arguments.js';
import { mark } from '../attempts/claim.js';
import { toFailure, warn } from '../errors.js';
import { currentRun } from '../run/current-run.js';
import { type Key, quote, toKey } from '../run/keys.js';
import { projectRoot } from '../run/root.js';
import { role } from '../run/runner.js';
import { type Series, type Store, seriesOf } from '../store/store.js';
import type { AnyKey, KeyArgument, ValueOf } from '../values/shared-value.js';
import { expectCleanup } from './exit-warning.js';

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

  if (role === 'runner') expectCleanup(declaration.file);
  else if (role !== 'playwright-loader' || process.env.WORKER_ONCE_LOADING_TO_RUN) {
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

/** The outermost of the user's files that led to the call, so that two specs calling one helper are told apart. */
function callerFile(): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const trace: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = (_, sites) => sites;
    Error.stackTraceLimit = 20;
    Error.captureStackTrace(trace, onCleanup);
    const names = trace.stack?.flatMap((site) => site.getFileName() || []) ?? [];
    const end = names.findIndex((name, index) => index > 0 && /^node:|node_modules/.test(name));
    const name = names.at(end < 0 ? -1 : end - 1) ?? 'an unknown file';
    const file = name.startsWith('file:') ? fileURLToPath(name) : name;
    return path.isAbsolute(file) ? path.relative(projectRoot(), file).replaceAll(path.sep, '/') : file;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
