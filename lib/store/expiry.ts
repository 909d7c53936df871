// Says when a named run expires. It has no runner whose death would end it, so it goes by its last use.
import { wallClock } from '../clock.js';

export const NAMED_RUN_LIFE = 24 * 60 * 60 * 1000;

export function isOld(time: number): boolean {
  return wallClock() - time > NAMED_RUN_LIFE;
}
