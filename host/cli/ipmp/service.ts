// What the controller and the node commands share: their flags, and the lines of their status.
import type { Command } from 'commander';
import type { Counters } from '../../ipmp/board/counters';
import { numberFrom } from '../terminal/arguments';
import { type MetricsFlag, addMetricsFlag } from '../terminal/metrics-flag';
import { interrupted } from '../terminal/output';

export interface ServiceFlags extends MetricsFlag {
  json?: boolean;
  status?: number;
  check?: boolean;
}

export function addServiceFlags(command: Command): Command {
  return addMetricsFlag(command)
    .option('--status <seconds>', 'print clocks and counters this often', numberFrom(1, 86_400))
    .option('--check', 'check the configuration, print it with its defaults, and stop')
    .option('--json', 'print events and status as JSON Lines');
}

/** Calls `report` as often as --status asks, and a last time when the program is told to stop. */
export async function reportUntilInterrupted(
  { status }: ServiceFlags,
  report: (type: 'status' | 'summary') => void | Promise<void>,
): Promise<void> {
  const ticker = status && setInterval(() => void report('status'), status * 1000);
  await interrupted();
  clearInterval(ticker);
  await report('summary');
}

/** The counters that are not 0. */
export function describeCounters({ events = {}, dropped = {}, unstamped = {} }: Partial<Counters>): string[] {
  return Object.entries({ '': events, 'dropped.': dropped, 'unstamped.': unstamped }).flatMap(
    ([prefix, group]) =>
      Object.entries(group).flatMap(([name, count]) => (count > 0 ? [`${prefix}${name} ${count}`] : [])),
  );
}

export function describeRequests(
  requests: Record<'answered' | 'limited' | 'malformed' | 'dropped', number>,
): string {
  const { answered, limited, malformed, dropped } = requests;
  return `Information Requests: ${answered} answered, ${limited} over the limit, ${malformed} malformed, ${dropped} unread`;
}
