// Calls a handler with its context: `request`, `newPage` and `baseURL`. Each call gets new ones, so cookies
// never pass from one handler to the next.
import type { APIRequestContext, Browser, BrowserContextOptions, Page } from '@playwright/test';
import { asciiJson } from '../../ascii-json.js';
import type { HandlerJob } from '../../cleanup/find-handler.js';
import type { LocalHandler } from '../../cleanup/handlers.js';
import { handlerCalls } from '../../cleanup/uncaught.js';
import { nextTurn, setTimer } from '../../clock.js';
import { errorToText, OnceError } from '../../errors.js';
import { seriesOfKey } from '../../run/keys.js';
import { loadPlaywright } from '../../run/playwright/current-test.js';
import { definedIn, type UseOptions } from '../../run/playwright/project.js';
import { decodeValue } from '../../values/checks.js';
import { type SettingsSource, settingsFor } from './settings.js';

/** Calls a handler that this process has. */
export async function callWithContext(local: LocalHandler, job: HandlerJob, source: SettingsSource): Promise<void> {
  const { record, keyName, label } = job;
  const value = record.refusal ? unreadable(record.refusal) : decodeValue(seriesOfKey('key', record.key), record.value);
  const settings = await settingsFor(record.project, source);
  let request: Promise<APIRequestContext> | undefined;
  let browser: Promise<Browser> | undefined;
  const requestCalls: Promise<unknown>[] = [];
  let ended = false;

  function refuseIfEnded(): void {
    if (ended) throw new OnceError('ERR_ONCE_CLEANUP', 'The handler has ended, and its context too. Add an `await`.');
  }

  function sharedRequest(): Promise<APIRequestContext> {
    refuseIfEnded();
    const timeout = settings.use().actionTimeout || undefined;
    request ??= settings.contextOptions().then((all) => loadPlaywright().request.newContext({ ...all, timeout }));
    return request;
  }

  async function newPage(overrides?: BrowserContextOptions): Promise<Page> {
    const options = await settings.contextOptions(overrides);
    const use = settings.use();
    refuseIfEnded();
    browser ??= openBrowser(use);
    loadPlaywright().selectors.setTestIdAttribute(use.testIdAttribute ?? 'data-testid');
    const context = await (await browser).newContext(options);
    // No test's timeout ends a handler, so with none from the project, Playwright's default of 30 s stays.
    if (use.actionTimeout) context.setDefaultTimeout(use.actionTimeout);
    if (use.navigationTimeout) context.setDefaultNavigationTimeout(use.navigationTimeout);
    return context.newPage();
  }

  const context = { request: onDemand(sharedRequest, requestCalls), newPage };
  // `baseURL` can throw. It is not enumerable, so that a handler which only logs its arguments does not meet an error.
  Object.defineProperty(context, 'baseURL', { get: settings.baseURL });
  try {
    const call = async (): Promise<unknown> => local.call(value, keyName, context, record.key);
    await cutOffAfter(local.timeout, handlerCalls.run({ label, frame: local.handler.frame }, call));
  } catch (error) {
    // With no base URL, Playwright refuses a relative one. If that is because ours is in doubt, this throws the reason.
    if ((request || browser) && /invalid URL/i.test(errorToText(error).message)) settings.baseURL();
    throw error;
  } finally {
    ended = true;
    await Promise.allSettled([request?.then((one) => one.dispose()), browser?.then((one) => one.close())]);
    // A call that lacks an `await` fails only now. The cleanup must hear of that before it can end.
    await Promise.allSettled(requestCalls).then(nextTurn);
  }
}

/** A timeout of 0 means no limit. The handler cannot be stopped, so the cleanup only ceases to wait for it. */
function cutOffAfter(timeout: number, running: Promise<unknown>): Promise<unknown> {
  const problem = `it did not end within ${timeout} ms. If it needs longer, give onCleanup a larger \`{ timeout }\`.`;
  return new Promise((resolve, reject) => {
    const cancel = setTimer(timeout || Infinity, () => reject(new Error(problem)));
    running.finally(cancel).then(resolve, reject);
  });
}

/** Stands for a result that could not be shared. Any use of it throws, so a handler that ignores it still cleans up. */
function unreadable(refusal: string): object {
  function refuse(): never {
    throw new OnceError('ERR_ONCE_UNSHAREABLE', refusal);
  }
  return new Proxy({}, { get: refuse, has: refuse, ownKeys: refuse, getPrototypeOf: refuse });
}

/** Launches a browser, or connects to a remote one, as Playwright's `browser` fixture would. */
function openBrowser({ browserName, defaultBrowserType, headless, channel, ...use }: UseOptions): Promise<Browser> {
  const type = loadPlaywright()[browserName ?? defaultBrowserType ?? 'chromium'];
  const launch = { ...use.launchOptions, ...definedIn({ headless, channel }) };
  const remote = use.connectOptions ?? remoteInVariables();
  // A signal must not close the browser under the handler.
  if (!remote) return type.launch({ ...launch, handleSIGINT: false, handleSIGTERM: false });
  // A remote browser gets its launch options in a header, which can hold only ASCII.
  const headers = { 'x-playwright-launch-options': asciiJson(launch) };
  return type.connect(remote.wsEndpoint, { ...remote, headers: { ...headers, ...remote.headers } });
}

function remoteInVariables(): UseOptions['connectOptions'] {
  const read = (name: string): string | undefined => process.env[`PW_TEST_CONNECT_${name}`];
  const wsEndpoint = read('WS_ENDPOINT');
  if (!wsEndpoint) return undefined;
  return { wsEndpoint, headers: JSON.parse(read('HEADERS') || '{}'), exposeNetwork: read('EXPOSE_NETWORK') };
}

/** Stands for an object whose methods are all asynchronous, and opens it at the first call. It fills `calls`. */
function onDemand<T extends object>(open: () => Promise<T>, calls: Promise<unknown>[]): T {
  return new Proxy({} as T, {
    get(target, name) {
      if (name === 'tracing') return onDemand(async () => Reflect.get(await open(), name) as object, calls);
      // `await`, JSON and `console.log` probe every object for these names, and must not find a method there.
      const isProbe = typeof name === 'symbol' ? name !== Symbol.asyncDispose : ['then', 'toJSON'].includes(name);
      if (isProbe || name in target) return Reflect.get(target, name);
      return async (...args: unknown[]) => {
        calls.push(open().then((real) => Reflect.apply(Reflect.get(real, name) as CallableFunction, real, args)));
        return await calls.at(-1);
      };
    },
  });
}
