// Prints the keys whose handlers are due. An exit listener cannot wait for Redis, but it can wait for a process, so
// at-exit.ts runs this file as one. Its input holds the handlers that the runner has not called.
import { text } from 'node:stream/consumers';
import { currentRun } from '../run/current-run.js';
import { nameKeys } from '../run/left-behind.js';
import { findDue } from './due.js';
import { Findings } from './findings.js';

const handlers = JSON.parse(await text(process.stdin));
// A cleanup would seal the retained values. This store wins no claim, since other runners may still use them.
const readOnly = { ...currentRun().store, claim: () => undefined };
// The marks set our answer apart from what a preloaded module may print.
process.stdout.write(`\0${nameKeys(await findDue(readOnly, handlers, new Set(), new Findings()))}\0`);
