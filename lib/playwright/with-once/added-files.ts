// Names the files that `withOnce` adds to a config, as its global setup, global teardown and reporter.
import path from 'node:path';
import { processWide } from '../../installations.js';

export const SETUP = path.join(__dirname, 'setup.js');
export const FIRST_TEARDOWN = path.join(__dirname, 'first-teardown.js');
export const REPORTER = path.join(__dirname, 'reporter.js');

/**
 * These files, of all installations of the library. A shared base config may have been through `withOnce` already, and must
 * not get them twice.
 */
export const addedFiles = processWide('hooks', () => new Set<unknown>());
for (const file of [SETUP, FIRST_TEARDOWN, REPORTER]) addedFiles.add(file);
