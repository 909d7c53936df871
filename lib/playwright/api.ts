// The public type of a handler's context. Users' compilers read this file, so it imports only Playwright's types.
import type { APIRequestContext, BrowserContextOptions, Page } from '@playwright/test';

/**
 * A handler's way to the app. It follows the `use` options of the project whose worker made the value, but not
 * `test.use` or custom fixtures: for those, use `afterAll` or `retain`. Nothing is opened until a method is called, and
 * all is closed when the handler ends.
 */
export interface CleanupContext {
  request: APIRequestContext;
  /** A page in a browser context of its own. `options` override the project's. */
  newPage(options?: BrowserContextOptions): Promise<Page>;
  baseURL: string | undefined;
}
