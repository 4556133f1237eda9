// Times and totals as text.
import type { RoundTripSummary } from '../../base/stats/round-trips';

/** How many decimals of a millisecond an error bound supports: down to its second significant digit. With no bound, 3. */
export function decimalsFor(errorUs: number | null): number {
  if (errorUs === null) return 3;
  return Math.max(0, Math.min(4, 4 - Math.floor(Math.log10(errorUs))));
}

export function milliseconds(us: number | null | undefined, decimals = 3): string {
  return us === null || us === undefined ? '-' : (us / 1000).toFixed(decimals).replace(/^-(?=[0.]*$)/, '');
}

/** Rounded up, so that it is still a bound. */
export function boundInMilliseconds(errorUs: number): string {
  const decimals = decimalsFor(errorUs);
  return `±${(Math.ceil((errorUs / 1000) * 10 ** decimals) / 10 ** decimals).toFixed(decimals)}`;
}

/** The share to put after a count of lost packets; nothing when there were none to lose. */
export function lossShare(lost: number, total: number): string {
  return total > 0 ? ` (${Number(((100 * lost) / total).toFixed(2))}%)` : '';
}

/** A hop's loss, where some of it may be unknown. */
export function hopLoss({ lost, lostAtLeast }: { lost: number | null; lostAtLeast: number }): string {
  return lost !== null ? String(lost) : lostAtLeast > 0 ? `≥${lostAtLeast}` : 'unknown';
}

/** Such as 115k or 9.98M. */
export function bitRate(bitsPerSecond: number): string {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log10(bitsPerSecond) / 3)));
  return `${Number((bitsPerSecond / 1000 ** power).toPrecision(3))}${['', 'k', 'M', 'G', 'T'][power]!}`;
}

export function bitRates({ min, max }: { min: number; max: number | null }): string {
  return max === null ? `over ${bitRate(min)}` : `${bitRate(min)} to ${bitRate(max)}`;
}

export function totalsLine({ sent, received, lost, duplicates, reordered }: RoundTripSummary): string {
  const inFlight = sent > received + lost ? `${sent - received - lost} in flight, ` : '';
  return `${sent} sent, ${received} received, ${inFlight}${lost} lost${lossShare(lost, received + lost)}, ${duplicates} duplicated, ${reordered} reordered`;
}

export function roundTripLines(summary: RoundTripSummary): string[] {
  const { rttUs } = summary;
  if (!rttUs) return [totalsLine(summary)];
  const figures = (['min', 'median', 'p95', 'max'] as const).map(
    (key) => `${key} ${milliseconds(rttUs[key])}`,
  );
  return [totalsLine(summary), `round trip, ms: ${figures.join(', ')}`];
}
