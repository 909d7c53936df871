// Small programs, each of which is one process. `work` is the user's own code: others may go first, and it may throw.
import assert from 'node:assert/strict';
import { TIMEOUT as timeout } from './process.js';

const first = ({ once }) => once('k');
const seed = ({ once, create }) => once('k', create, { timeout });
const share = ({ sharedValue, create }) => sharedValue('k', create, { timeout });
const refresh = ({ sharedValue, create, refuse }) => sharedValue('k', create, { valid: refuse, timeout });
const OLD = "Ann's value 1";

const wantsNew =
  (options) =>
  async ({ sharedValue, create }) =>
    assert.notEqual(await sharedValue('k', create, { timeout, ...options }), OLD, 'it got the old value');
const valid = (value) => value !== OLD;

const keep = ({ sharedValue, create }) => sharedValue('k', create, { persist: true, timeout });
const keptLastRun = Object.assign((kit) => keep(kit), { run: 'the last run' });
const keepIfValid = ({ sharedValue, create, work }) =>
  sharedValue('k', create, { persist: true, valid: () => work().then(() => true) });

const lock = ({ withLock, work }) => withLock('k', work, { timeout });
const lease =
  (items, options = { timeout }) =>
  ({ withLease, work }) =>
    withLease('k', items, work, options);

async function use({ retain, create, work, undo }) {
  const { release } = await retain('k', create, { timeout });
  await work().finally(() => release(undo));
}

async function runner({ signIn, onCleanup, handler, sharedValue, create, work, cleanup }) {
  onCleanup('k', handler);
  await signIn();
  await Promise.allSettled([sharedValue('k', create).then(work)]);
  await cleanup();
}

async function teardown({ signIn, onCleanup, handler, cleanup }) {
  onCleanup('k', handler);
  await signIn();
  await cleanup();
}

const twice = (program) => (kit) => program(kit).then(() => program(kit));
const orRefused = (program) => (kit) =>
  program(kit).catch((error) => error.code === 'ERR_ONCE_INVALID_ARGUMENT' || Promise.reject(error));
const twoAtOnce = (program) => async (kit) => {
  for (const { reason } of await Promise.allSettled([program(kit), program(kit)])) if (reason) throw reason;
};

export const QUICK = {
  'the short form has one winner': { callers: [first, first, first] },
  'a setup runs once': { callers: [seed, seed, seed] },
  'all get one value': { callers: [share, share, share] },
  'each value is cleaned up': { callers: [refresh, refresh], after: teardown },
  '`valid` replaces a value once': { before: share, callers: [wantsNew({ valid }), wantsNew({ valid }), share] },
  '`ttl` replaces a value once': { before: share, callers: [wantsNew({ ttl: 1 }), wantsNew({ ttl: 1 })] },
  'two runs keep one value': { callers: [keep, keep], runs: ['the run', 'another run'] },
  'a kept value is judged by `ttl`': {
    before: keptLastRun,
    callers: [keepIfValid, wantsNew({ persist: true, ttl: 1 })],
  },
  'a kept value is judged by `valid`': { before: keptLastRun, callers: [keep, wantsNew({ persist: true, valid })] },
  'a lock is exclusive and fair': { callers: [lock, lock, lock] },
  'a lock with two faults': { callers: [lock, twice(lock)], faults: 2 },
  'a pool of one is exclusive and fair': { callers: [lease(['a']), twice(lease(['a']))] },
  'no item is lent twice': { callers: Array(3).fill(lease(['a', 'b'])), faults: 0 },
  'nobody waits for a spare item': { callers: Array(2).fill(lease(['a', 'b'], { timeout: 0 })) },
  'lists of items differ in length': { callers: [orRefused(lease(['b'])), orRefused(lease(['a', 'b']))] },
  'the last user undoes': { callers: [use, use], after: teardown, retains: true, faults: 0 },
  'what a user leaves is cleaned up': { callers: [twice(use)], after: teardown, retains: true, faults: 2 },
  'the last runner cleans up': { callers: [runner, runner], after: teardown, named: true, faults: 0 },
  'a runner that fails is made up for': { callers: [runner], after: teardown, named: true },
};

export const LARGE = {
  'a retained value is undone once': { callers: [use, use] },
  'calls in one process share a wait': { callers: [share, twoAtOnce(share)], faults: 0 },
  'all get one value, with two faults': { callers: [share, share, share], faults: 2 },
  'three refresh a value': { callers: [refresh, refresh, refresh], after: teardown },
  'three refresh a kept value': {
    before: keptLastRun,
    callers: [keep, wantsNew({ persist: true, valid }), wantsNew({ persist: true, ttl: 1 })],
    runs: ['the run', 'the run', 'another run'],
    faults: 0,
  },
  'a lock of three, with two faults': { callers: [lock, lock, lock], faults: 2 },
  'a pool of two for three': { callers: Array(3).fill(lease(['a', 'b'])) },
  'calls in one process share a wait, with a fault': { callers: [twoAtOnce(share)] },
  'two users and the cleanup': { callers: [use, use], after: teardown, retains: true },
  'a user comes back': { callers: [use, twice(use)], after: teardown, retains: true, faults: 0 },
  'two runners, with a fault': { callers: [runner, runner], after: teardown, named: true },
};
