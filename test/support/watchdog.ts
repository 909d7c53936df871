// Ends a test whose peers are stuck, and says what each was doing. It does not go by the clock alone, since the machine
// may be busy: only a second in which every peer has answered, and none has done anything, counts.
import { setTimeout } from 'node:timers/promises';

/** The longest wait that a test may sit out without a word. One that needs more sets `lab.quietSeconds`. */
export const QUIET_SECONDS = 18;

/** `findPeers` returns none while another process of the lab is at work, since that may be what they wait for. */
export async function watchForStall(lab, findPeers) {
  let [quiet, before] = [0, ''];
  while (!lab.isClosed) {
    await setTimeout(1000, undefined, { ref: false });
    const peers = findPeers();
    const now = peers.map((peer) => peer.progress()).join();
    quiet = peers.length > 0 && now === before ? quiet + 1 : 0;
    before = now;
    if (quiet > 0) await Promise.allSettled(peers.map((peer) => peer.ping()));
    if (quiet < lab.quietSeconds) continue;
    const report = ['Nothing happens any more.', ...peers.map((peer) => peer.describe())].join('\n');
    for (const peer of peers) peer.giveUp(report);
  }
}
