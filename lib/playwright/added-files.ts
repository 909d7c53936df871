// The files that `withOnce` adds to a config.
import path from 'node:path';
import { processWide } from '../copies.js';

export const SETUP = path.join(__dirname, 'setup.js');
export const FIRST_TEARDOWN = path.join(__dirname, 'first-teardown.js');
export const REPORTER = path.join(__dirname, 'reporter.js');

/** A shared base config may have been through `withOnce` already, of this copy or another. */
export const addedFiles = processWide('hooks', () => new Set<unknown>());
for (const file of [SETUP, FIRST_TEARDOWN, REPORTER]) addedFiles.add(file);
