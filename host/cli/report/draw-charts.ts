// Runs in the browser. It is written into the page as text, so it uses nothing from outside itself.
import type { Chart } from './charts';

interface Box {
  clientWidth: number;
}

interface Plot {
  setSize(size: { width: number; height: number }): void;
}

declare const document: { querySelectorAll(selector: string): Box[] };
declare const uPlot: {
  new (options: object, data: Chart['data'], box: Box): Plot;
  tzDate(date: Date, zone: string): Date;
  rangeNum(least: number, most: number, padding: number, extra: true): [number, number];
};
declare const ResizeObserver: new (listener: () => void) => { observe(box: Box): void };

export function drawCharts(charts: readonly Chart[]): void {
  document.querySelectorAll('.chart').forEach((box, i) => {
    const { data, series, bands, isOverTime, unit, range } = charts[i]!;
    const size = (): { width: number; height: number } => ({
      width: box.clientWidth,
      height: isOverTime ? 160 : 210,
    });
    const look = { stroke: '#555', grid: { stroke: '#eee', width: 1 }, ticks: { show: false } };
    const day = '\n{YYYY}-{MM}-{DD}';
    // Seconds between ticks, the format, and what is added when the year, the month or the day changes.
    const times = [
      [86_400, '{MM}-{DD}', '\n{YYYY}'],
      [60, '{HH}:{mm}', day, null, day],
      [1, '{HH}:{mm}:{ss}', day, null, day],
      [0.001, '{mm}:{ss}.{fff}', day, null, day],
    ];
    const spanning = (_: Plot, least: number, most: number): [number, number] =>
      range ? [range[0], Math.max(range[1], most)] : uPlot.rangeNum(least, most, 0.1, true);
    const options = {
      ...size(),
      bands,
      tzDate: (seconds: number) => uPlot.tzDate(new Date(seconds * 1000), 'Etc/UTC'),
      scales: { x: { time: isOverTime }, y: { range: spanning } },
      series: [
        isOverTime ? { label: 'UTC', value: '{HH}:{mm}:{ss}.{fff}' } : { label: 'percentile' },
        ...series,
      ],
      axes: [
        { ...look, size: 24, ...(isOverTime && { values: times, space: 80, size: 40 }) },
        { ...look, label: unit, labelSize: 16, space: 22, ...(unit === 'path' && { incrs: [1, 2, 5, 10] }) },
      ],
      ...(isOverTime && { cursor: { y: false, sync: { key: 'time' } } }),
    };
    const plot = new uPlot(options, data, box);
    new ResizeObserver(() => plot.setSize(size())).observe(box);
  });
}
