// Clocks and a timer that keep working when the user's tests install fake timers.
import { scheduler } from 'node:timers/promises';

// Fake timers replace setTimeout, even in node:timers and even before we are imported, but they leave this prototype
// alone. In Bun, `wait` is on the scheduler itself.
const wait: typeof scheduler.wait = Object.getPrototypeOf(scheduler).wait ?? scheduler.wait;
const yieldTurn: typeof scheduler.yield = Object.getPrototypeOf(scheduler).yield ?? scheduler.yield;
/** Resolves when all code that is due has run. Only then has Node told of the rejections that nobody caught. */
export const nextTurn: () => Promise<void> = yieldTurn.bind(scheduler);
const LONGEST_TIMER = 2 ** 31 - 1;

// A fake date would expire named runs that are in use. If Date is faked already, we take the real one from a new
// context.
const dateIsReal = Function.prototype.toString.call(Date.now).includes('[native code]');
export const wallClock: () => number = dateIsReal ? Date.now : require('node:vm').runInNewContext('Date.now');
const { bigint: nanoseconds } = process.hrtime;

/**
 * Microseconds that can be compared between processes. In Bun, `hrtime` cannot be, as it counts from each process's own
 * start.
 */
export function machineClock(): number {
  return process.versions.bun ? (performance.timeOrigin + performance.now()) * 1000 : Number(nanoseconds() / 1000n);
}

/** Milliseconds since this process started, for measuring waits. */
export function elapsed(): number {
  return process.uptime() * 1000;
}

/** Calls `action` after `ms`, and keeps the process alive until then. Returns a function that cancels it. */
export function setTimer(ms: number, action: () => void): () => void {
  let cancelled = false;
  // Aborting a timer is slow enough to show in a lock's turn, so a short timer is left to run out and do nothing.
  const timer = ms > 200 ? new AbortController() : undefined;
  function fire(): void {
    if (!cancelled) action();
  }
  wait.call(scheduler, Math.min(ms, LONGEST_TIMER), timer && { signal: timer.signal }).then(fire, () => {});
  return () => {
    cancelled = true;
    timer?.abort(null);
  };
}

let stamps = 0;

/**
 * Returns text that no other call, process or thread gets. A test may have seeded `Math.random`, and pids repeat on other
 * machines, so the times are in it too. node:crypto would take longer to load than a whole call takes.
 */
export function uniqueStamp(): string {
  const parts = [process.pid, wallClock(), elapsed() * 1e6, Math.random() * 2 ** 32, stamps++];
  return parts.map((part) => Math.floor(part).toString(36)).join('-');
}
