// Time that users' fake timers leave alone.
import { scheduler } from 'node:timers/promises';

// Fakes replace setTimeout, even in node:timers and even before we are imported, but not this prototype. Bun has none.
const wait: typeof scheduler.wait = Object.getPrototypeOf(scheduler).wait ?? scheduler.wait;
const LONGEST_TIMER = 2 ** 31 - 1;

// A fake date would expire named runs that are in use. A new context has the real one.
const dateIsReal = Function.prototype.toString.call(Date.now).includes('[native code]');
export const wallClock: () => number = dateIsReal ? Date.now : require('node:vm').runInNewContext('Date.now');
const { bigint: nanoseconds } = process.hrtime;

/** Microseconds, comparable between processes. Bun counts `hrtime` from each process's own start. */
export function machineClock(): number {
  return process.versions.bun ? (performance.timeOrigin + performance.now()) * 1000 : Number(nanoseconds() / 1000n);
}

export function elapsed(): number {
  return process.uptime() * 1000;
}

/** Calls `action` after `ms`, and keeps the process alive until then. Returns a function that cancels it. */
export function setTimer(ms: number, action: () => void): () => void {
  let cancelled = false;
  // An abort is slow enough to show in a lock's turn, so a short timer is left to run out.
  const timer = ms > 200 ? new AbortController() : undefined;
  wait.call(scheduler, Math.min(ms, LONGEST_TIMER), timer && { signal: timer.signal }).then(
    () => cancelled || action(),
    () => {},
  );
  return () => {
    cancelled = true;
    timer?.abort(null);
  };
}
