// A TWAMP session's table, in at most 80 columns.
import type { Distribution } from '../../base/stats/samples';
import type { TwampDirection, TwampSummary } from '../../twamp/client/results';
import { boundInMilliseconds, decimalsFor, milliseconds, totalsLine } from '../terminal/format';

export const GRAPH_WIDTH = 12;
export const SERIES = ['rttUs', 'forwardUs', 'reflectorUs', 'reverseUs'] as const;
export type Series = (typeof SERIES)[number];

const COLUMN = 9;
const KEYS = ['min', 'median', 'p95', 'p99', 'max'] as const;

function row(name: string, figures: readonly string[], graph = ''): string {
  return `${name.padEnd(12)}${figures.map((figure) => figure.padStart(COLUMN)).join('')}  ${graph}`.trimEnd();
}

/** An unsynchronised clock can be years off, so long figures give up their decimals, and then their digits. */
function fitted(us: number | null | undefined, decimals: number): string {
  for (let kept = decimals; kept >= 0; kept--) {
    const text = milliseconds(us, kept);
    if (text.length < COLUMN) return text;
  }
  return (us! / 1000).toExponential(1);
}

function hopsText({ hops }: TwampDirection): string {
  if (!hops) return 'unknown';
  return hops.min === hops.max ? String(hops.min) : `${hops.min} to ${hops.max}`;
}

function lossLines({ lost, forward, reverse }: TwampSummary): string[] {
  if (lost === 0 || forward.lost === null || reverse.lost === null) return [];
  const unknown = lost - forward.lost - reverse.lost;
  return [
    `lost: ${forward.lost} forward, ${reverse.lost} reverse${unknown > 0 ? `, ${unknown} either way` : ''}`,
  ];
}

function stampLines({ stamp, forward, reverse }: TwampSummary): string[] {
  if (!stamp) return [];
  const marking = (field: string, key: 'dscpChanges' | 'ecnChanges'): string[] => {
    const [out, back] = [forward, reverse].map(({ [key]: changes }) => {
      const count = changes?.reduce((sum, change) => sum + change.count, 0);
      return count === undefined ? 'unknown' : count === 0 ? 'kept' : `${count} changed`;
    });
    return forward[key] ? [`${field}: ${out!} forward, ${back!} reverse`] : [];
  };
  const { source, method } = stamp.timestamps?.receive ?? {};
  return [
    ...marking('DSCP', 'dscpChanges'),
    ...marking('ECN', 'ecnChanges'),
    ...(source && method ? [`reflector's clock: ${source}, with ${method} timestamps`] : []),
    ...(stamp.followUps > 0 ? [`${stamp.followUps} replies were timed by their follow-up`] : []),
  ];
}

export function twampTable(summary: TwampSummary, graph?: (series: Series) => string | undefined): string[] {
  const { target, mode, dscp, packetBytes, forward, reverse, errorUs } = summary;
  const stampKind = mode === 'light' ? 'STAMP' : `STAMP ${mode}`;
  const kind = summary.stamp ? stampKind : `TWAMP ${mode === 'light' ? 'Light' : mode}`;
  const title = `${target}, ${kind}, ${packetBytes} bytes${dscp ? `, DSCP ${dscp}` : ''}`;
  if (!summary.rttUs) return [title, totalsLine(summary)];
  const line = (
    name: string,
    series: Series,
    us: Distribution | null,
    jitterUs: number | null,
    decimals = 3,
  ): string =>
    row(name, [...KEYS.map((key) => fitted(us?.[key], decimals)), fitted(jitterUs, 3)], graph?.(series));
  const oneWayDecimals = Math.min(3, decimalsFor(errorUs));
  const mark = errorUs === null && forward.delayUs ? ' ?' : '';
  const clocks =
    errorUs === null
      ? "? the clocks are not synchronised: these delays include the clocks' offset"
      : `one-way delays are within ${boundInMilliseconds(errorUs)} ms, by the two clocks' own estimates`;
  return [
    title,
    row('in ms', [...KEYS, 'jitter']),
    line('round trip', 'rttUs', summary.rttUs, summary.rttJitterUs),
    line(`→ forward${mark}`, 'forwardUs', forward.delayUs, forward.jitterUs, oneWayDecimals),
    line('↺ reflector', 'reflectorUs', summary.reflectorUs, null),
    line(`← reverse${mark}`, 'reverseUs', reverse.delayUs, reverse.jitterUs, oneWayDecimals),
    ...(forward.delayUs ? [clocks] : []),
    totalsLine(summary),
    ...lossLines(summary),
    `hops: ${hopsText(forward)} forward, ${hopsText(reverse)} reverse`,
    ...stampLines(summary),
  ];
}
