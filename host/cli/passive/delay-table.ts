// One-way delay results as text, in 80 columns.
import { flowText } from '../../passive/meter/flow';
import type { DelaySummary } from '../../passive/match/matcher';
import type { ClassResult, DelayCounts, FlowResult } from '../../passive/match/results';
import { boundInMilliseconds, decimalsFor, lossShare, milliseconds } from '../terminal/format';
import { plainText } from '../terminal/output';

const LABEL_WIDTH = 20;
const FIGURES = ['min', 'median', 'p95', 'max'] as const;

function row(label: string, cells: readonly (string | number)[]): string[] {
  const figures = cells.map((cell) => ` ${String(cell).padStart(9)}`).join('');
  return label.length > LABEL_WIDTH
    ? [label, ' '.repeat(LABEL_WIDTH) + figures]
    : [label.padEnd(LABEL_WIDTH) + figures];
}

export function delayHeading(): string[] {
  return row('delay in ms', ['matched', 'lost', ...FIGURES]);
}

export function delayRow(
  label: string,
  { matched, lost, delayUs }: DelayCounts,
  errorUs: number | null,
): string[] {
  return row(label, [
    matched,
    lost,
    ...FIGURES.map((key) => milliseconds(delayUs?.[key], decimalsFor(errorUs))),
  ]);
}

export function flowRows(flows: readonly FlowResult[], errorUs: number | null): string[] {
  return flows.flatMap((each) => delayRow(each.flow ? flowText(each.flow) : 'other flows', each, errorUs));
}

function methodLines({ selection, windowSeconds, clockOffsetSeconds, errorUs }: DelaySummary): string[] {
  const sample = selection && selection.sampleOneIn > 1 ? `; 1 packet in ${selection.sampleOneIn}` : '';
  const ids = selection ? `; ${selection.idFunction} IDs over ${selection.payloadBytes} payload bytes` : '';
  return [
    `filter: ${selection ? plainText(selection.filter) || 'none' : 'not stated by the exporter'}${sample}`,
    `window ${windowSeconds} s${clockOffsetSeconds === 0 ? '' : `; clock offset ${clockOffsetSeconds} s`}${ids}`,
    errorUs === null
      ? 'each delay includes the offset between the two clocks, which is not known'
      : `each delay is good to ${boundInMilliseconds(errorUs)} ms`,
  ];
}

export function summaryLines(
  summary: DelaySummary,
  classes: readonly ClassResult[],
  flows: readonly FlowResult[],
  mostFlows: number,
): string[] {
  const { matched, lost, duplicates, ambiguous, outside, unobserved, monitorOnly, errorUs } = summary;
  const loss = lossShare(lost, matched + lost);
  const apart = Object.entries({
    "outside the monitor's span": outside,
    'in gaps of the monitor': unobserved,
    'only at the monitor': monitorOnly,
  }).flatMap(([what, count]) => (count > 0 ? [`${count} ${what}`] : []));
  return [
    ...delayHeading(),
    ...flowRows(flows.slice(0, mostFlows), errorUs),
    ...(flows.length > mostFlows ? ['(more flows with --json)'] : []),
    ...classes.flatMap((each) => delayRow(`class dscp ${each.dscp}`, each, errorUs)),
    ...delayRow('all', summary, errorUs),
    '',
    `${matched} matched, ${lost} lost${loss}, ${duplicates} duplicated, ${ambiguous} ambiguous`,
    ...(apart.length > 0 ? [`not loss: ${apart.join(', ')}`] : []),
    ...methodLines(summary),
  ];
}
