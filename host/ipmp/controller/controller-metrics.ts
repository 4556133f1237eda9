import type { HostClock } from '../../../hal/host';
import { type Metrics, labelledBy } from '../../base/metrics';
import type { BoardReport, BoardStatus, Controller } from './controller';
import { addCounterMetrics, addServiceMetrics } from './status-metrics';

const GAUGES: [name: string, help: string, read: (status: BoardStatus) => number | null, scale: number][] = [
  ['up', 'Whether it answers', ({ up }) => Number(up), 1],
  ['clock_drift_ratio', 'How fast its clock runs, less 1', ({ driftPpm }) => driftPpm, 1e6],
  ['clock_drift_error_ratio', 'The bound on that', ({ driftErrorPpm }) => driftErrorPpm, 1e6],
  ['clock_error_seconds', "The bound on its clock's mapping", ({ clockErrorUs }) => clockErrorUs, 1e6],
  [
    'pulse_tied',
    'Whether its clock is tied to the pulse wire',
    ({ pulse }) => (pulse ? Number(pulse === 'tied') : null),
    1,
  ],
];

/** A Linux node whose clock the controller maps counts as a board here. */
export function addControllerMetrics(
  metrics: Metrics,
  controller: Controller,
  clock: HostClock,
  drops: () => number,
): void {
  let boards: BoardReport[] = [];
  metrics.beforeScrape(async () => void (boards = await controller.report()));
  for (const [name, help, read, scale] of GAUGES) {
    metrics.gauge(`board_${name}`, help, ['board'], () =>
      boards.flatMap((each) =>
        read(each) === null ? [] : [[{ board: each.name }, read(each)! / scale] as const],
      ),
    );
  }
  metrics.counter('board_clock_steps', 'Steps of its clock', ['board'], () =>
    boards.map(({ name, clockSteps }) => [{ board: name }, clockSteps] as const),
  );
  addCounterMetrics(metrics, 'board', ['board'], () =>
    boards.flatMap(({ name, counters }) => (counters ? [[{ board: name }, counters] as const] : [])),
  );
  metrics.counter('board_link_faults', 'Faults on its control link', ['board', 'fault'], () =>
    controller.sessions.flatMap(({ board, link }) => labelledBy('fault', link.stats, { board: board.name })),
  );
  addServiceMetrics(metrics, clock, () => ({ ...controller.responder.stats, dropped: drops() }));
}
