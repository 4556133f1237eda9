// One HTML file that needs nothing else.
import { readFileSync } from 'node:fs';
import { delayChart, distributionChart, lossChart, routeChart } from './charts';
import type { Chart } from './charts';
import { drawCharts } from './draw-charts';
import { Html, markup, scriptJson } from './html';
import { notesBox, notesReminder } from './notes';
import type { Run } from './run';
import { delayTable, pathFigures, rowsTable, summaryTable } from './tables';

const STYLE = `
body { font: 14px/1.4 system-ui, sans-serif; color: #1f2937; max-width: 1160px; margin: 0 auto; padding: 16px 24px; }
h1 { font-size: 14px; color: #6b7280; margin: 0; } h2 { margin: 8px 0 0; } h3 { margin: 20px 0 6px; } p { margin: 4px 0; }
small { color: #6b7280; font-size: 12px; font-weight: normal; }
section + section { border-top: 2px solid #ddd; margin-top: 32px; }
.notes { list-style: none; margin: 12px 0; padding: 6px 12px; background: #fffbeb; border-left: 4px solid #d97706; }
.warning { color: #b91c1c; } .caveat { color: #92400e; } .wide, .path { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: 2px 12px; text-align: right; border-bottom: 1px solid #eee; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
.lane { display: flex; align-items: center; margin-bottom: 8px; } .reverse { flex-direction: row-reverse; }
.node { border: 1.5px solid var(--colour); border-radius: 6px; padding: 4px 8px; white-space: nowrap; }
.link { flex: 1 0 130px; display: grid; grid-template-rows: 20px 16px 20px; align-items: center; text-align: center; padding: 0 12px; }
.link i { background: var(--colour); position: relative; }
.link i::after { content: ""; position: absolute; top: calc(50% - 9px); border: 9px solid transparent; }
.forward i::after { left: 100%; border-left-color: var(--colour); border-right: 0; }
.reverse i::after { right: 100%; border-right-color: var(--colour); border-left: 0; }
.grid { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr)); gap: 4px 20px; }
figure { margin: 0; min-width: 0; } figcaption { font-weight: 600; } summary { margin-top: 12px; cursor: pointer; }
.u-legend { font-size: 12px; white-space: normal; } .u-legend th, .u-legend td { border: 0; padding: 0 4px; } .u-legend .edge { display: none; }`;

const TOTALS = [
  'sent',
  'received',
  'matched',
  'lost',
  'duplicates',
  'reordered',
  'ambiguous',
  'routeChanges',
];

function library(file: string): Html {
  return new Html(readFileSync(require.resolve(`uplot/dist/${file}`), 'utf8'));
}

function headline({ summary }: Run): Html {
  if (!summary)
    return markup`<p class="warning">The results end before their summary, so this is made from the samples alone.</p>`;
  const totals = TOTALS.flatMap((key) =>
    typeof summary[key] === 'number'
      ? [`${summary[key]} ${key.replace('routeChanges', 'route changes')}`]
      : [],
  );
  const oddities = ['damaged', 'late'].flatMap((key) =>
    typeof summary[key] === 'number' && summary[key] > 0 ? [`${summary[key]} ${key}`] : [],
  );
  const { transmit, receive } = (summary['timestamps'] ?? {}) as Record<string, unknown>;
  const timing =
    typeof transmit === 'string' &&
    typeof receive === 'string' &&
    `; timestamps: ${transmit} on sending, ${receive} on receipt`;
  const { matched, lost } = (summary['reverse'] ?? {}) as Record<string, unknown>;
  const reverse =
    summary['kind'] === 'owd' &&
    typeof matched === 'number' &&
    typeof lost === 'number' &&
    matched + lost > 0 &&
    `; in reverse, ${matched} matched, ${lost} lost`;
  return markup`<p>${[...totals, ...oddities].join(', ')}${reverse}${timing}</p>`;
}

/** Adds its charts to `charts`, in the order in which they stand on the page. */
function section(run: Run, charts: Chart[]): Html {
  const reminder = notesReminder(run.summary);
  const figures = (title: string, wanted: readonly Chart[]): Html | false => {
    const drawn = wanted.filter(({ data }) => data[0]!.length > 0 && data.length > 1);
    charts.push(...drawn);
    const boxes = drawn.map(
      (chart) =>
        markup`<figure><figcaption>${chart.title} <small>${chart.note}</small></figcaption><div class="chart"></div></figure>`,
    );
    return (
      drawn.length > 0 &&
      markup`<h3>${title} ${title !== '' && reminder}</h3><div class="grid">${boxes}</div>`
    );
  };
  const hasDelays = run.series.length > 0;
  const details = (title: string, content: Html): Html =>
    markup`<details ${!hasDelays && 'open'}><summary>${title}</summary>${content}</details>`;
  return markup`<section><h2>${run.title}</h2>${headline(run)}${notesBox(run.summary)}${pathFigures(run)}
${hasDelays && markup`<div class="grid"><div><h3>Delays ${reminder}</h3>${delayTable(run)}</div><div>${figures('', [distributionChart(run)])}</div></div>`}
${figures(
  'Delay over time',
  run.series.map((series) => delayChart(series, run)),
)}
${figures('Loss and routes', [lossChart(run.loss), lossChart(run.reverseLoss, 'Loss in reverse'), routeChart(run)])}
${[...run.tables].map(([type, rows]) => details(`${type}: the first ${rows.length}`, rowsTable(rows)))}
${run.summary && details('summary', summaryTable(run.summary))}</section>`;
}

export function reportPage(name: string, runs: readonly Run[]): string {
  const charts: Chart[] = [];
  const sections = runs.map((run) => section(run, charts));
  return markup`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>hopstamp: ${name}</title><style>${library('uPlot.min.css')}${new Html(STYLE)}</style>
<h1>hopstamp: ${name}</h1>${sections}
<script>${library('uPlot.iife.min.js')}</script>
<script>(${new Html(drawCharts.toString())})(${scriptJson(charts)})</script></html>
`.markup;
}
