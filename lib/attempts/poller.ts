// Learning that an attempt has ended. Polling is the guarantee; the store's hint only ends a sleep early.
import { after, elapsed } from '../clock.js';
import type { Attempt, Series, Store, Watch } from '../store/store.js';
import { onOwnEnd } from './claim.js';

/** A death gives no hint, and must be seen within a second. */
const LONGEST_SLEEP = 930;
/** For this long, a waiter looks often. */
const EARLY = 2500;

export interface Follower {
  /** Called after each look, the last time with an attempt that has ended. */
  see(attempt: Attempt): void;
  fail(error: unknown): void;
}

/** All callers in a process that wait for one attempt share one poller. */
interface Poller {
  followers: Set<Follower>;
  /** When the latest follower came. */
  since: number;
  wake(): void;
}

/** For each store, by the name of the attempt. */
const allPollers = new WeakMap<Store, Map<string, Poller>>();

function pollersOf(store: Store): Map<string, Poller> {
  const pollers = allPollers.get(store) ?? new Map();
  allPollers.set(store, pollers);
  return pollers;
}

/** Returns a function that stops following. */
export function follow(store: Store, series: Series, number: number, follower: Follower): () => void {
  const poller = pollersOf(store).get(`${series.id}.${number}`) ?? startPoller(store, series, number, follower);
  if (elapsed() - poller.since > EARLY) poller.wake();
  poller.since = elapsed();
  poller.followers.add(follower);
  return () => {
    poller.followers.delete(follower);
    if (poller.followers.size === 0) poller.wake();
  };
}

/** Grows with the wait, since hosted Redis bills for each look: with prompt hints, a minute takes under 100. */
function sleepTime(watch: Watch, waited: number, round: number): number {
  const [early, growth] = watch.isPrompt() ? [120, 1 / 4] : [Math.min(2 ** round, 16), 1 / 40];
  return Math.min(Math.max(early, (waited - EARLY) * growth), LONGEST_SLEEP);
}

function startPoller(store: Store, series: Series, number: number, first: Follower): Poller {
  const pollers = pollersOf(store);
  const name = `${series.id}.${number}`;
  const followers = new Set([first]);
  let woken = false;
  let endSleep = (): void => {};
  const wake = (): void => {
    woken = true;
    endSleep();
  };
  const poller = { followers, since: elapsed(), wake };

  async function poll(): Promise<void> {
    const watch = onOwnEnd(store, series, number, wake) ? undefined : store.watch(series, number, wake);
    try {
      for (let round = 0; ; round++) {
        if (!woken) await sleep(watch ? sleepTime(watch, elapsed() - poller.since, round) : LONGEST_SLEEP);
        if (followers.size === 0) return;
        woken = false;
        const seen = await store.read(series, number);
        for (const follower of followers) follower.see(seen);
        if (seen.state !== 'open') return;
      }
    } catch (error) {
      for (const follower of followers) follower.fail(error);
    } finally {
      pollers.delete(name);
      watch?.stop();
    }
  }

  function sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel = after(ms, resolve);
      endSleep = () => {
        cancel();
        resolve();
      };
    });
  }

  pollers.set(name, poller);
  void poll();
  return poller;
}
