// Sentences on what a run's hops could not show, and what would help.
import { PULSE_FAULT_TEXTS } from '../../../base/clocks/pulse-edges';
import type { PulseFault } from '../../../base/clocks/pulse-edges';
import type { ErrorSource, HopSummary } from '../results';

const REMEDIES: Record<ErrorSource, string> = {
  clocks: 'each clock is mapped by itself; a pulse wire between the boards would narrow it',
  'control-link':
    'the first clock is mapped only as well as its control link allows; a quicker link would narrow it',
  'host-clock':
    "this host's clock may be that far off; a better time source, or --clock-error, would narrow it",
  stamps: 'the stamps claim no better; boards that stamp more finely would narrow it',
};

export function pulseWarning(device: string, fault: PulseFault): string {
  return `some times of ${device} fell back from the pulse wire to the control link's bound: ${PULSE_FAULT_TEXTS[fault]}`;
}

/** One for each cause of an error that is wider than its delay. */
export function wideErrorCaveats(hops: readonly HopSummary[]): string[] {
  return Object.entries(REMEDIES).flatMap(([source, remedy]) => {
    const addresses = [
      ...new Set(
        hops
          .filter(({ limitedBy }) => limitedBy === source)
          .map(({ address, location }) => (location === 'receive' ? address : `${address} (${location})`)),
      ),
    ];
    return addresses.length > 0
      ? [`the error is as wide as the delay, or wider, at ${addresses.join(', ')}: ${remedy}`]
      : [];
  });
}

/** `obstacle` is why no counts were asked for, if none were. */
export function lossCaveats(
  hops: readonly HopSummary[],
  unplaced: number,
  obstacle: string | undefined,
): string[] {
  if (unplaced === 0 || hops.length === 0) return [];
  const cause = hops.some(({ lost }) => lost === null)
    ? (obstacle ??
      'a router gave no count, restarted or was bypassed, or replies came damaged or out of order')
    : 'no later reply came back to tell, or the replies came too late';
  return [`${unplaced} of the lost probes cannot be put on a hop: ${cause}`];
}
