// Ends a test whose peers are stuck, and says what each was doing. It does not go by the clock alone, since the machine
// may be busy: a second counts only if no peer has done anything, and a slow answer to a ping makes it last longer.
import { setTimeout } from 'node:timers/promises';

/** The longest wait that a test may sit out without a word. One that needs more sets `lab.quietSeconds`. */
export const QUIET_SECONDS = 18;

const sleep = (seconds, result) => setTimeout(seconds * 1000, result, { ref: false });
const progressOf = (peers) => peers.map((peer) => peer.progress()).join();

/** `findPeers` returns none while another process of the lab is at work, since that may be what they wait for. */
export async function watchForStall(lab, findPeers) {
  let [quiet, before] = [0, ''];
  while (!lab.isClosed) {
    await sleep(1);
    const peers = findPeers();
    const progress = progressOf(peers);
    quiet = peers.length > 0 && progress === before ? quiet + 1 : 0;
    before = progress;
    if (quiet === 0) continue;
    // A peer that spins in a loop never answers.
    const pings = Promise.allSettled(peers.map((peer) => peer.ping()));
    const isBlocked = (await Promise.race([pings, sleep(lab.quietSeconds, 'blocked')])) === 'blocked';
    const isStuck = (isBlocked || quiet >= lab.quietSeconds) && progressOf(findPeers()) === before;
    if (!isStuck) continue;
    const problem = isBlocked ? 'A process is blocked, and nothing else happens.' : 'Nothing happens any more.';
    for (const peer of peers) peer.giveUp([problem, ...peers.map((one) => one.describe())].join('\n'));
  }
}
