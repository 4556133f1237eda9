// The per-hop table, in at most 80 columns.
import type { HopSummary, ProbeSummary } from '../../ipmp/probe/results';
import { boundInMilliseconds, decimalsFor, milliseconds, roundTripLines } from '../terminal/format';
import { highlight } from '../terminal/output';

export const GRAPH_WIDTH = 12;
const ARROWS = { forward: '→', echo: '↺', reverse: '←' } as const;
const MARKS = { receive: '', transmit: ' tx', internal: ' in', unspecified: '' } as const;

/** Draws a hop's graph; by default a bar for its median. */
export type Graph = (path: number, hop: number) => string;

function row(arrow: string, place: string, figures: readonly string[], graph: string): string {
  return `${arrow} ${place.padEnd(18)}${figures.map((figure) => figure.padStart(9)).join('')}  ${graph}`.trimEnd();
}

function silentRow({ silentHops, silentHopsAnywhere, direction }: HopSummary): string {
  const routers =
    silentHops === 1 ? '1 router that left no record' : `${silentHops} routers that left no record`;
  const way = direction === 'reverse' ? 'back' : 'out';
  return `${ARROWS[direction === 'reverse' ? direction : 'forward']} (${routers}${silentHopsAnywhere ? `, somewhere on the way ${way}` : ''})`;
}

function pathLines(hops: readonly HopSummary[], graph: ((hop: number) => string) | undefined): string[] {
  const withTruth = hops.some((hop) => hop.trueDelayUs);
  const slowestUs = Math.max(0, ...hops.map((hop) => hop.delayUs?.median ?? 0));
  const lines = [
    row(' ', 'hop, in ms', ['median', 'error', ...(withTruth ? ['true'] : []), 'jitter', 'max'], ''),
  ];
  hops.forEach((hop, i) => {
    const { delayUs, errorUs } = hop;
    const shown = (us: number | null | undefined): string => milliseconds(us, decimalsFor(errorUs));
    const figures = [
      delayUs ? shown(delayUs.median) : 'unknown',
      errorUs === null ? '-' : boundInMilliseconds(errorUs),
      ...(withTruth ? [shown(hop.trueDelayUs?.median)] : []),
      shown(hop.jitterUs),
      shown(delayUs?.max),
    ];
    const bar = '█'.repeat(
      Math.max(0, Math.round((GRAPH_WIDTH * (delayUs?.median ?? 0)) / (slowestUs || 1))),
    );
    const line = row(ARROWS[hop.direction], hop.address + MARKS[hop.location], figures, graph?.(i) ?? bar);
    if (hop.silentHops > 0) lines.push(silentRow(hop));
    lines.push(hops.length > 1 && delayUs?.median === slowestUs ? highlight(line) : line);
  });
  return lines;
}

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
    lines.push(...pathLines(hops, graph && ((hop) => graph(path, hop))));
  });
  lines.push(...roundTripLines(summary), ...hostLines(summary));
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
