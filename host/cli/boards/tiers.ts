import type { Tier } from '../../boards/board-file';

export const TIER_TEXTS: Record<Tier, string> = {
  interrupts: 'compiled, in interrupts: it stamps to microseconds',
  compiled: 'a compiled core in the event loop: it stamps to milliseconds',
  interpreted: 'interpreted: it stamps to milliseconds',
};
