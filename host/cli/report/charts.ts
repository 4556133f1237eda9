// The charts of a run, as data and options for uPlot.
import { roundTo } from '../../base/stats/samples';
import type { Run, Series } from './run';
import type { Step, Timeline } from './timeline';

export interface Chart {
  title: string;
  note: string;
  isOverTime: boolean;
  /** The x values, then those of each series. */
  data: (number | null)[][];
  series: object[];
  bands?: object[];
  /** The least that the y axis spans. */
  range?: [number, number];
  unit: string;
}

export const COLOURS = { forward: '#1769aa', echo: '#6b7280', reverse: '#c2570c', whole: '#6d3fa8' } as const;
const ARROWS = { forward: '→ ', echo: '↺ ', reverse: '← ', whole: '' } as const;
const PERCENTS = [...Array.from({ length: 100 }, (_, i) => i), 99.5, 99.9, 100];
const inMs = (us: number): number | null => (Number.isNaN(us) ? null : roundTo(us / 1000, 4));

export function labelOf({ name: { way, place, path } }: Series, run: Run): string {
  const hasPaths = way !== 'whole' && run.series.some(({ name }) => name.path > 0);
  return `${hasPaths ? `path ${path + 1} ` : ''}${ARROWS[way]}${place}`;
}

function columns(timeline: Timeline, ...values: ((step: Step) => number | null)[]): Chart['data'] {
  const steps = timeline.inOrder();
  return [
    steps.map(([timeMs]) => timeMs / 1000),
    ...values.map((value) => steps.map(([, step]) => value(step))),
  ];
}

export function delayChart(series: Series, run: Run): Chart {
  const colour = COLOURS[series.name.way];
  const edge = (label: string): object => ({
    label,
    stroke: 'transparent',
    points: { show: false },
    class: 'edge',
  });
  const isMerged = series.timeline.inOrder().some(([, { count }]) => count > 1);
  const bound =
    series.errorUs > 0
      ? 'the pale band is the error bound'
      : Number.isNaN(series.errorUs) && 'no error bound is known';
  return {
    title: labelOf(series, run),
    note: [isMerged && 'mean, least and most', bound].filter(Boolean).join('; '),
    isOverTime: true,
    unit: 'ms',
    data: columns(
      series.timeline,
      ({ sum, count }) => inMs(sum / count),
      ({ max }) => inMs(max),
      ({ min }) => inMs(min),
      ({ max, error }) => inMs(max + error),
      ({ min, error }) => inMs(min - error),
    ),
    series: [
      { label: 'ms', stroke: colour, width: 1.5, points: { size: 3 } },
      ...['most', 'least', 'high', 'low'].map(edge),
    ],
    bands: [
      { series: [2, 3], fill: `${colour}55` },
      { series: [4, 5], fill: `${colour}1c` },
    ],
  };
}

/** With no samples, the summary's percentiles are all that there is. */
function percentilesOf(series: Series): (number | null)[] {
  if (series.samples.count > 0) return series.samples.percentiles(PERCENTS).map(inMs);
  const { min, median, p95, p99, max } = series.distribution()!;
  const known = new Map(Object.entries({ 0: min, 50: median, 95: p95, 99: p99, 100: max }));
  return PERCENTS.map((percent) => inMs(known.get(String(percent)) ?? NaN));
}

export function distributionChart(run: Run): Chart {
  const known = run.series.filter((series) => series.distribution());
  const dashes = [[], [6, 3], [2, 3], [10, 3, 2, 3]];
  const nthOfItsWay = (series: Series): number =>
    known.filter(({ name }) => name.way === series.name.way).indexOf(series);
  return {
    title: 'Distributions',
    note: 'delay by percentile; click a name to hide it',
    isOverTime: false,
    unit: 'ms',
    data: [PERCENTS, ...known.map(percentilesOf)],
    series: known.map((series) => ({
      label: labelOf(series, run),
      stroke: COLOURS[series.name.way],
      dash: dashes[nthOfItsWay(series) % dashes.length],
      width: 1.5,
      spanGaps: true,
      points: { show: false },
    })),
  };
}

export function lossChart(loss: Timeline, title = 'Loss'): Chart {
  const data = columns(loss, ({ sum, count }) => roundTo((100 * sum) / count, 2));
  const series = [{ label: '% lost', stroke: '#b91c1c', fill: '#b91c1c33', points: { show: false } }];
  return { title, note: '', isOverTime: true, unit: '%', data, series, range: [0, 1] };
}

export function routeChart({ paths, summary }: Run): Chart {
  const data = columns(
    paths,
    ({ max }) => max,
    ({ min }) => min,
  );
  const series = ['highest', 'lowest'].map((label) => ({
    label,
    stroke: '#0f766e',
    width: 1.5,
    points: { show: false },
  }));
  const bands = [{ series: [1, 2], fill: '#0f766e33' }];
  return {
    // Several flows may each keep to a path of their own.
    title: summary?.['routeChanges'] === 0 && data[1]!.some((path) => path !== 1) ? 'Paths' : 'Route changes',
    note: 'the path taken',
    isOverTime: true,
    unit: 'path',
    data,
    series,
    bands,
    range: [0, 2],
  };
}
