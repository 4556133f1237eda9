// The three tables of one path: its hops' delays, its links' round trips and queues, and their bit rates.
import type { HopSummary } from '../../ipmp/probe/results';
import { TERMINAL_WIDTH, alignColumns, alignPoints, shortened } from '../terminal/columns';
import {
  bitRate,
  bitRates,
  boundInMilliseconds,
  decimalsFor,
  hopLoss,
  milliseconds,
} from '../terminal/format';
import { highlight } from '../terminal/output';

export const GRAPH_WIDTH = 12;
const LEAST_GRAPH_WIDTH = 4;
const LEAST_NAME_WIDTH = 4;
const ARROWS = { forward: '→', echo: '↺', reverse: '←' } as const;
const MARKS = { receive: '', transmit: ' tx', internal: ' in', unspecified: '' } as const;
const CAPACITY_NOTES = {
  'several-links': 'spans several links',
  'too-coarse': 'stamps too coarse to tell',
  'too-busy': 'delay varies too much to tell',
  'no-link': '',
  unmeasured: 'could not be measured',
} as const;

/** Draws a hop's graph in at most `width` characters. */
export type HopGraph = (hop: number, width: number) => string;

const placeOf = (hop: HopSummary): string => `${ARROWS[hop.direction]} ${hop.address}${MARKS[hop.location]}`;

/** Narrows the gaps, and then the names in the first `left` columns but the first, until the rows fit. */
function fitted(rows: readonly (readonly string[])[], left: number, names: readonly number[]): string[] {
  let lines = alignColumns(alignPoints(rows, left), left);
  const fits = (): boolean => lines.every((line) => line.trimEnd().length <= TERMINAL_WIDTH);
  for (let width = 32; !fits() && width >= LEAST_NAME_WIDTH; width--) {
    const cut = rows.map((row, at) =>
      row.map((cell, i) => (at > 0 && names.includes(i) ? shortened(cell, width) : cell)),
    );
    lines = alignColumns(cut, left, width > 12 ? 2 : 1);
  }
  return lines;
}

function silentRow({ silentHops, silentHopsAnywhere, direction }: HopSummary): string {
  const routers =
    silentHops === 1 ? '1 router that left no record' : `${silentHops} routers that left no record`;
  const way = direction === 'reverse' ? 'back' : 'out';
  return `${ARROWS[direction === 'reverse' ? direction : 'forward']} (${routers}${silentHopsAnywhere ? `, somewhere on the way ${way}` : ''})`;
}

/** A few delays that fell back to a wide bound should not hide how well the median is known. */
function showsMedianError({ errorUs, medianErrorUs }: HopSummary): boolean {
  return errorUs !== null && medianErrorUs! < errorUs / 2;
}

export function delayRows(
  hops: readonly HopSummary[],
  replies: number,
  hasLoss: boolean,
  graph?: HopGraph,
): string[] {
  const errorOf = (hop: HopSummary): number | null =>
    showsMedianError(hop) ? hop.medianErrorUs : hop.errorUs;
  const shown = (us: number | null | undefined, errorUs: number | null): string =>
    milliseconds(us, decimalsFor(errorUs));
  const columns: [title: string, isWanted: boolean, cell: (hop: HopSummary) => string][] = [
    ['  hop, in ms', true, placeOf],
    ['name', hops.some(({ name }) => name), ({ name }) => name ?? ''],
    ['median', true, (hop) => (hop.delayUs ? shown(hop.delayUs.median, errorOf(hop)) : 'unknown')],
    [
      'error',
      true,
      (hop) =>
        hop.errorUs === null
          ? '-'
          : `${showsMedianError(hop) ? '*' : ''}${boundInMilliseconds(errorOf(hop)!)}`,
    ],
    ['true', hops.some((hop) => hop.trueDelayUs), (hop) => shown(hop.trueDelayUs?.median, errorOf(hop))],
    ['jitter', true, (hop) => shown(hop.jitterUs, hop.errorUs)],
    ['max', true, (hop) => shown(hop.delayUs?.max, hop.errorUs)],
    ['lost', hasLoss, hopLoss],
    [
      'samples',
      hops.some(({ samples }) => samples > 0 && samples < replies),
      ({ samples }) => String(samples),
    ],
  ];
  const wanted = columns.filter(([, isWanted]) => isWanted);
  const hasNames = columns[1]![1];
  const cells = [wanted.map(([title]) => title), ...hops.map((hop) => wanted.map(([, , cell]) => cell(hop)))];
  const [head, ...rows] = fitted(cells, hasNames ? 2 : 1, hasNames ? [1] : []);
  const width = Math.min(GRAPH_WIDTH, TERMINAL_WIDTH - head!.length - 2);
  const slowestUs = Math.max(0, ...hops.map((hop) => hop.delayUs?.median ?? 0));
  const lines = hops.flatMap((hop, i) => {
    const bar = '█'.repeat(Math.max(0, Math.round((width * (hop.delayUs?.median ?? 0)) / (slowestUs || 1))));
    const line = `${rows[i]!}  ${width < LEAST_GRAPH_WIDTH ? '' : (graph?.(i, width) ?? bar)}`.trimEnd();
    const row = hops.length > 1 && hop.delayUs?.median === slowestUs ? highlight(line) : line;
    return hop.silentHops > 0 ? [silentRow(hop), row] : [row];
  });
  const widestUs = Math.max(...hops.filter(showsMedianError).map(({ errorUs }) => errorUs!));
  const note =
    widestUs > 0
      ? [`* the median's error; some single delays are known only to ${boundInMilliseconds(widestUs)}`]
      : [];
  return [head!, ...lines, ...note];
}

/** What needs no common clock. A link that is crossed both ways has one row. */
export function linkRows(hops: readonly HopSummary[], source: string): string[] {
  const nameOf = (hop: HopSummary | undefined): string => hop?.name ?? hop?.address ?? source;
  const figure = (us: number | undefined, errorUs: number | null | undefined): string[] =>
    us === undefined ? ['-', ''] : [milliseconds(us, decimalsFor(errorUs!)), boundInMilliseconds(errorUs!)];
  const queue = (hop: HopSummary | undefined): string[] => figure(hop?.queueUs?.median, hop?.queueErrorUs);
  const rows = hops.flatMap((hop, i) => {
    const back = hop.otherWay === undefined ? undefined : hops[hop.otherWay];
    if (back ? hop.otherWay! < i : !hop.queueUs || hop.location !== 'receive') return [];
    const trip = figure(hop.roundTripUs?.median, hop.roundTripErrorUs);
    return [[`  ${nameOf(hops[i - 1])}`, nameOf(hop), ...trip, ...queue(hop), ...queue(back)]];
  });
  const head = ['  from', 'to', 'round trip', 'error', 'queue to', 'error', 'back', 'error'];
  return rows.length > 0 ? fitted([head, ...rows], 2, [0, 1]).map((line) => line.trimEnd()) : [];
}

export function capacityRows(hops: readonly HopSummary[]): string[] {
  const rows = hops.flatMap((hop) => {
    const { capacityBitsPerSecond: rate, capacityRangeBitsPerSecond: range, capacityNote: note } = hop;
    if (rate === undefined || note === 'no-link') return [];
    const span = range ? bitRates(range) : '';
    return [
      [
        placeOf(hop),
        hop.name ?? '',
        rate === null ? 'unknown' : bitRate(rate),
        span,
        note ? CAPACITY_NOTES[note] : '',
      ],
    ];
  });
  const head = ['  hop, in bit/s', hops.some(({ name }) => name) ? 'name' : '', 'rate', 'range', ''];
  return rows.length > 0 ? fitted([head, ...rows], head.length, [1]).map((line) => line.trimEnd()) : [];
}
