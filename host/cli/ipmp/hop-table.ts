// The per-hop table, in at most 80 columns.
import type { ProbeSummary } from '../../ipmp/probe/results';
import { wrapped } from '../terminal/columns';
import { boundInMilliseconds, milliseconds, roundTripLines } from '../terminal/format';
import { capacityRows, delayRows, linkRows } from './hop-rows';

/** Draws a hop's graph in at most `width` characters; by default a bar for its median. */
export type Graph = (path: number, hop: number, width: number) => string;

/** What only a run over real IP has to say. */
function hostLines({ networkRttUs, timestamps, clock }: ProbeSummary): string[] {
  if (!timestamps || !clock) return [];
  const net =
    networkRttUs && `min ${milliseconds(networkRttUs.min)}, median ${milliseconds(networkRttUs.median)}`;
  const state = clock.synchronised ? 'synchronised' : 'not synchronised';
  return [
    ...(net ? [`less the echo's own time, ms: ${net}`] : []),
    `timestamps: ${timestamps.transmit} on sending, ${timestamps.receive} on receipt`,
    clock.errorUs > 0
      ? `this clock is ${state}; errors allow it ${boundInMilliseconds(clock.errorUs)} ms`
      : `this clock is ${state}; errors take it to agree with the others`,
  ];
}

export function hopTable(summary: ProbeSummary, graph?: Graph): string[] {
  const { source, target, dialect, paths, damaged, late, routeChanges } = summary;
  const lines = [`${source} to ${target} and back, IPMP ${dialect}`];
  paths.forEach(({ probes, hops }, path) => {
    if (paths.length > 1) lines.push(`path ${path + 1} of ${paths.length}, taken by ${probes}:`);
    lines.push(
      ...delayRows(hops, probes, summary.lost > 0, graph && ((hop, width) => graph(path, hop, width))),
    );
    for (const rows of [linkRows(hops, source), capacityRows(hops)])
      if (rows.length > 0) lines.push('', ...rows);
    lines.push('');
  });
  const totals = [
    ...roundTripLines(summary),
    ...hostLines(summary),
    ...summary.caveats.map((text) => `note: ${text}`),
  ];
  lines.push(...totals.flatMap(wrapped));
  const oddities = Object.entries({
    'route changes': routeChanges,
    'damaged replies': damaged,
    'late replies': late,
  });
  const seen = oddities.filter(([, count]) => count > 0).map(([name, count]) => `${name}: ${count}`);
  if (seen.length > 0) lines.push(seen.join(', '));
  for (const { address, performance = {} } of summary.interfaces) {
    for (const [name, value] of Object.entries(performance)) lines.push(`${address} ${name} ${value}`);
  }
  return lines;
}
