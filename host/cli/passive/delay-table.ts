// One-way delay results as text, in 80 columns.
import { flowText } from '../../passive/meter/flow';
import { skipsText } from '../../passive/meter/skips';
import type { ClassResult, DelayCounts, FlowResult, TwoWayCounts } from '../../passive/match/results';
import type { DelaySummary } from '../../passive/match/summary';
import { driftText, offsetText } from '../../passive/match/warnings';
import { SIDE_NAMES } from '../../passive/pairing/pair';
import { boundInMilliseconds, decimalsFor, lossShare, milliseconds } from '../terminal/format';
import { plainText } from '../terminal/output';

const LABEL_WIDTH = 20;
const FIGURES = ['min', 'median', 'p95', 'max'] as const;
const WAYS = [
  { direction: 'forward', from: 'reference', to: 'monitor' },
  { direction: 'reverse', from: 'monitor', to: 'reference' },
] as const;
type Way = (typeof WAYS)[number];

const oneWayOf = (counts: TwoWayCounts, { direction }: Way): DelayCounts =>
  direction === 'forward' ? counts : counts.reverse;
const isMeasured = ({ matched, lost, ambiguous }: DelayCounts): boolean => matched + lost + ambiguous > 0;

/** Forward is shown even when it is empty, unless there is reverse traffic to show instead. */
function waysIn(counts: TwoWayCounts): Way[] {
  const ways = WAYS.filter((way) => isMeasured(oneWayOf(counts, way)));
  return ways.length > 0 ? ways : [WAYS[0]];
}

function row(label: string, cells: readonly (string | number)[]): string[] {
  const figures = cells.map((cell) => ` ${String(cell).padStart(9)}`).join('');
  return label.length > LABEL_WIDTH
    ? [label, ' '.repeat(LABEL_WIDTH) + figures]
    : [label.padEnd(LABEL_WIDTH) + figures];
}

function wrapped(text: string): string[] {
  return text.length <= 80
    ? [text]
    : text.match(/\S.{0,77}(?= |$)|\S+/g)!.map((line, i) => (i > 0 ? `  ${line}` : line));
}

export function delayHeading(label = 'delay in ms'): string[] {
  return row(label, ['matched', 'lost', ...FIGURES]);
}

function delayRow(label: string, { matched, lost, delayUs }: DelayCounts, errorUs: number | null): string[] {
  return row(label, [
    matched,
    lost,
    ...FIGURES.map((key) => milliseconds(delayUs?.[key], decimalsFor(errorUs))),
  ]);
}

/** A row of forward traffic, and under it one of reverse traffic if there is any. */
export function twoWayRows(label: string, counts: TwoWayCounts, errorUs: number | null): string[] {
  const { reverse } = counts;
  return [
    ...delayRow(label, counts, errorUs),
    ...(isMeasured(reverse) ? delayRow('  reverse', reverse, errorUs) : []),
  ];
}

export function flowRows(
  flows: readonly FlowResult[],
  errorUs: number | null,
  markReverse = false,
): string[] {
  return flows.filter(isMeasured).flatMap((each) => {
    const mark = markReverse && each.direction === 'reverse' ? ' (reverse)' : '';
    return delayRow((each.flow ? flowText(each.flow) : 'other flows') + mark, each, errorUs);
  });
}

function clockLines(summary: DelaySummary): string[] {
  const { errorUs, clock, clockDriftPpm } = summary;
  const bound = errorUs === null ? '' : `each delay is good to ${boundInMilliseconds(errorUs)} ms`;
  if (clock.method === 'relative') return ['delays count from the least one, since the clocks are not known'];
  if (clock.method === 'fitted') {
    const drift = clockDriftPpm === 0 ? '' : `, and ${driftText(clockDriftPpm)}`;
    const roundTrip = milliseconds(clock.leastRoundTripUs, decimalsFor(errorUs));
    return [
      `clocks fitted: the monitor's is ${offsetText(summary)}${drift}`,
      `${bound}; the least round trip is ${roundTrip} ms`,
    ];
  }
  if (bound) return [bound];
  const known =
    clock.agreeWithinUs === null
      ? 'not known'
      : `within ${boundInMilliseconds(Math.max(1, clock.agreeWithinUs))} ms`;
  return [`each delay includes the offset between the two clocks, which is ${known}`];
}

function methodLines(summary: DelaySummary, byTraits: boolean): string[] {
  const { selection, windowSeconds, clockOffsetSeconds, clock, translatedFlows, resegmentedFlows } = summary;
  const sample = selection && selection.sampleOneIn > 1 ? `; 1 packet in ${selection.sampleOneIn}` : '';
  const known = byTraits ? 'matched by headers and' : `${selection?.idFunction ?? ''} IDs over`;
  const ids = selection ? `; ${known} ${selection.payloadBytes} payload bytes` : '';
  const offset =
    clock.method === 'kept' && clockOffsetSeconds !== 0 ? `; clock offset ${clockOffsetSeconds} s` : '';
  return [
    ...(translatedFlows > 0
      ? [`flows through a NAT: ${translatedFlows}, shown with the reference's addresses`]
      : []),
    ...(resegmentedFlows > 0
      ? [`flows split or merged by offloads: ${resegmentedFlows}, counted in segments on the wire`]
      : []),
    `filter: ${selection ? plainText(selection.filter) || 'none' : 'not stated by the exporter'}${sample}`,
    `window ${windowSeconds} s${offset}${ids}`,
    ...clockLines(summary),
  ];
}

function notLossOf(summary: DelaySummary, way: Way): string[] {
  const { outside, unobserved, captureDrops, linkLocal, neverSeen } = oneWayOf(summary, way);
  return Object.entries({
    [`outside the ${way.to}'s span`]: outside,
    [`in gaps of the ${way.to}`]: unobserved,
    [`dropped by the ${way.to}'s capture`]: captureDrops,
    [`link-local at the ${way.from}`]: linkLocal,
    [`in flows that the ${way.to} never saw`]: neverSeen,
    [`only at the ${way.to}`]:
      way.direction === 'forward' ? summary.monitorOnly : summary.reverse.referenceOnly,
  }).flatMap(([what, count]) => (count > 0 ? [`${count} ${what}`] : []));
}

/** What was skipped in each capture. */
export function captureLines({ captures }: DelaySummary): string[] {
  return SIDE_NAMES.flatMap((side) => {
    const { skipped = 0, skippedBy = {}, tunnelled = 0 } = captures[side] ?? {};
    return [
      ...(skipped > 0 ? [`skipped at the ${side}: ${skipsText(skippedBy)}`] : []),
      ...(tunnelled > 0 ? [`taken out of tunnels at the ${side}: ${tunnelled}`] : []),
    ];
  });
}

export interface SummaryParts {
  classes: readonly ClassResult[];
  /** The busiest first. */
  flows: readonly FlowResult[];
  /** For each direction. */
  mostFlows: number;
  byTraits: boolean;
}

export function summaryLines(
  summary: DelaySummary,
  { classes, flows, mostFlows, byTraits }: SummaryParts,
): string[] {
  const { errorUs } = summary;
  const ways = waysIn(summary);
  const namesWays = isMeasured(summary.reverse);
  const table = ways.flatMap((way) => {
    const own = flows.filter((flow) => flow.direction === way.direction && isMeasured(flow));
    return [
      ...(namesWays ? [`${way.direction}, from the ${way.from} to the ${way.to}`] : []),
      ...delayHeading(summary.clock.method === 'relative' ? 'ms above the least' : undefined),
      ...flowRows(own.slice(0, mostFlows), errorUs),
      ...(own.length > mostFlows ? ['(more flows with --json)'] : []),
      ...classes
        .filter((each) => isMeasured(oneWayOf(each, way)))
        .flatMap((each) => delayRow(`class dscp ${each.dscp}`, oneWayOf(each, way), errorUs)),
      ...delayRow('all', oneWayOf(summary, way), errorUs),
      '',
    ];
  });
  const totals = ways.map((way) => {
    const { matched, lost, duplicates, ambiguous } = oneWayOf(summary, way);
    const counts = `${matched} matched, ${lost} lost${lossShare(lost, matched + lost)}, ${duplicates} duplicated, ${ambiguous} ambiguous`;
    return namesWays ? `${way.direction}: ${counts}` : counts;
  });
  const apart = WAYS.flatMap((way) => notLossOf(summary, way));
  const notes = [
    ...totals,
    ...(apart.length > 0 ? [`not loss: ${apart.join(', ')}`] : []),
    ...captureLines(summary),
    ...methodLines(summary, byTraits),
  ];
  return [...table, ...notes.flatMap(wrapped)];
}
