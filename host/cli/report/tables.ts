// The parts of a report that are not charts.
import { boundInMilliseconds, decimalsFor, milliseconds } from '../terminal/format';
import { COLOURS, labelOf } from './charts';
import { markup } from './html';
import type { Html } from './html';
import type { Run, Series } from './run';

const MOST_COLUMNS = 40;
const MOST_CELLS = 400;

function shown({ errorUs }: Series, us: number | undefined): string {
  return us === undefined ? 'unknown' : milliseconds(us, errorUs > 0 ? decimalsFor(errorUs) : 3);
}

function boundOf({ errorUs }: Series): string {
  return errorUs > 0 ? boundInMilliseconds(errorUs) : Number.isNaN(errorUs) ? '± unknown' : '';
}

/** A link is as thick as its share of the slowest. */
function lane(start: string, hops: readonly Series[], slowestUs: number, way: 'forward' | 'reverse'): Html {
  const links = hops.map((hop) => {
    const medianUs = hop.distribution()?.median;
    const thickness = 2 + Math.round(10 * Math.min(1, Math.max(0, (medianUs ?? 0) / slowestUs) || 0));
    const { name, lost = '0' } = hop.facts;
    const notes = [
      ...(hop.silentHops > 0 ? [`past ${hop.silentHops} that left no record`] : []),
      ...(lost === '0' ? [] : [lost === 'unknown' ? 'loss unknown' : `${lost} lost`]),
    ];
    return markup`<span class="link"><span><b>${shown(hop, medianUs)}</b> ${boundOf(hop)} ms</span><i style="height:${thickness}px"></i><small>${notes.join(', ')}</small></span><span class="node">${name && `${name} `}${hop.name.place}</span>`;
  });
  return markup`<div class="lane ${way}" style="--colour:${COLOURS[way]}"><span class="node">${start}</span>${links}</div>`;
}

export function pathFigures(run: Run): Html[] {
  const hops = run.series.filter(({ name }) => name.way !== 'whole');
  const slowestUs = Math.max(...hops.map((hop) => hop.distribution()?.median ?? 0));
  const paths = [...new Set(hops.map(({ name }) => name.path))];
  return paths.map((path) => {
    const own = hops.filter(({ name }) => name.path === path);
    // The way out ends where the echoing system first stamps. The rest of its time is not the network's.
    const turn = own.findIndex(
      ({ name }, i) => name.way === 'reverse' || (i > 0 && name.way === 'echo' && name.place.endsWith(' tx')),
    );
    const out = turn < 0 ? own : own.slice(0, turn);
    const back = own.filter(({ name }) => name.way === 'reverse');
    return markup`<h3>${paths.length > 1 ? `Path ${path + 1}` : 'Path'} <small>median delay, out and back</small></h3>
<div class="path">${lane(run.source, out, slowestUs, 'forward')}${lane(out.at(-1)?.name.place ?? run.source, back, slowestUs, 'reverse')}</div>`;
  });
}

function table(head: readonly string[], rows: readonly (readonly string[])[]): Html {
  const cells = rows.map((row) => markup`<tr>${row.map((cell) => markup`<td>${cell}</td>`)}</tr>`);
  return markup`<div class="wide"><table><tr>${head.map((name) => markup`<th>${name}</th>`)}</tr>${cells}</table></div>`;
}

export function delayTable(run: Run): Html {
  const keys = ['min', 'median', 'p95', 'p99', 'max'] as const;
  const titles = [...new Set(run.series.flatMap(({ facts }) => Object.keys(facts)))].filter((title) =>
    run.series.some(({ facts }) => facts[title] !== undefined),
  );
  const rows = run.series.map((series) => {
    const distribution = series.distribution();
    return [
      labelOf(series, run),
      ...keys.map((key) => shown(series, distribution?.[key])),
      boundOf(series),
      ...titles.map((title) => series.facts[title] ?? ''),
    ];
  });
  return table(['ms', ...keys, 'error', ...titles], rows);
}

/** Nested keys joined by dots, to a depth that no result of ours passes. */
function flattened(value: unknown, name = '', depth = 0): [string, string][] {
  if (typeof value !== 'object' || value === null)
    return [[name, typeof value === 'string' ? value : JSON.stringify(value)]];
  if (depth > 5) return [];
  return Object.entries(value).flatMap(([key, inner]) =>
    flattened(inner, name ? `${name}.${key}` : key, depth + 1),
  );
}

export function rowsTable(rows: readonly object[]): Html {
  const cells = rows.map((row) => new Map(flattened(row)));
  const names = [...new Set(cells.flatMap((row) => [...row.keys()]))]
    .filter((name) => name !== 'type')
    .slice(0, MOST_COLUMNS);
  return table(
    names,
    cells.map((row) => names.map((name) => row.get(name) ?? '')),
  );
}

export function summaryTable(summary: object): Html {
  const rows = flattened(summary).filter(
    ([name]) => !/^(type|format|hops|paths|warnings|caveats)\b/.test(name),
  );
  return table(['key', 'value'], rows.slice(0, MOST_CELLS));
}
