// Learning that an attempt has ended. Polling is the guarantee; the store's hint only ends a sleep early.
import { after } from '../clock.js';
import type { Attempt, Series, Store } from '../store/store.js';

const LONGEST_SLEEP = { hinted: 120, unhinted: 16, own: 1000 };

export interface Follower {
  /** Called after each look, the last time with an attempt that has ended. */
  see(attempt: Attempt): void;
  fail(error: unknown): void;
}

/** All callers in a process that wait for one attempt share one poller. */
interface Poller {
  followers: Set<Follower>;
  wake(): void;
}

interface Local {
  pollers: Map<string, Poller>;
  /** The attempts that this process has open. They need no watch. */
  own: Set<string>;
  /** Whether results come with a hint: unknown at first, and true for good once one has. If not, we poll faster. */
  hinted?: boolean;
}

const locals = new WeakMap<Store, Local>();

function localTo(store: Store): Local {
  const local = locals.get(store) ?? { pollers: new Map(), own: new Set() };
  locals.set(store, local);
  return local;
}

/** Notes that this process has claimed an attempt. Returns the function to call when it has ended. */
export function ownAttempt(store: Store, series: Series, number: number): () => void {
  const { own, pollers } = localTo(store);
  const name = `${series.id}.${number}`;
  own.add(name);
  return () => {
    own.delete(name);
    pollers.get(name)?.wake();
  };
}

/** Returns a function that stops following. */
export function follow(store: Store, series: Series, number: number, follower: Follower): () => void {
  const { followers, wake } =
    localTo(store).pollers.get(`${series.id}.${number}`) ?? startPoller(store, series, number, follower);
  followers.add(follower);
  return () => {
    followers.delete(follower);
    if (followers.size === 0) wake();
  };
}

function startPoller(store: Store, series: Series, number: number, first: Follower): Poller {
  const local = localTo(store);
  const name = `${series.id}.${number}`;
  const own = local.own.has(name);
  const followers = new Set([first]);
  let woken = false;
  let endSleep = (): void => {};
  const wake = (): void => {
    woken = true;
    endSleep();
  };

  async function poll(): Promise<void> {
    const unwatch = own ? undefined : store.watch(series, number, wake);
    try {
      for (let round = 0; ; round++) {
        if (!woken) await sleep(round);
        if (followers.size === 0) return;
        const hinted = woken;
        woken = false;
        const seen = await store.read(series, number);
        if (seen.state === 'settled' && !own) local.hinted ||= hinted;
        for (const follower of followers) follower.see(seen);
        if (seen.state !== 'open') return;
      }
    } catch (error) {
      for (const follower of followers) follower.fail(error);
    } finally {
      local.pollers.delete(name);
      unwatch?.();
    }
  }

  function sleep(round: number): Promise<void> {
    const backoff = local.hinted === false ? Math.min(2 ** round, LONGEST_SLEEP.unhinted) : LONGEST_SLEEP.hinted;
    return new Promise((resolve) => {
      const cancel = after(own ? LONGEST_SLEEP.own : backoff, resolve);
      endSleep = () => {
        cancel();
        resolve();
      };
    });
  }

  const poller = { followers, wake };
  local.pollers.set(name, poller);
  void poll();
  return poller;
}
