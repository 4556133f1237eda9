// The controller's part in passive measurement: each metering board is exported as an observation domain.
import { z } from 'zod';
import type { HostClock } from '../../../hal/host';
import { URL_FORM, parseUrl } from '../ipfix/address';
import { DEFAULT_MTU, DEFAULT_RECONNECT_SECONDS, openTransport } from '../ipfix/transports';
import type { Metrics } from '../../base/metrics';
import { BoardMeter } from './board-meter';
import type { MeteredBoard } from './metered-board';
import { EXPORT_DEFAULTS, EXPORT_RANGES, Exporter } from '../records/exporter';
import { PROFILES, SCOPES } from '../records/templates';

const within = ([least, most]: readonly [number, number]): z.ZodInt => z.int().min(least).max(most);

export const exportField = z
  .strictObject({
    url: z.string().refine((text) => parseUrl(text) !== undefined, `expected ${URL_FORM}`),
    firstDomain: within([1, 2 ** 32 - 65])
      .default(EXPORT_DEFAULTS.domain)
      .describe("The first board's observation domain; the others follow in order"),
    profile: z.enum(PROFILES).default(EXPORT_DEFAULTS.profile),
    scope: z.enum(SCOPES).default(EXPORT_DEFAULTS.scope),
    enterprise: within(EXPORT_RANGES.enterprise).default(EXPORT_DEFAULTS.enterprise),
    lifetimeSeconds: within(EXPORT_RANGES.seconds).default(EXPORT_DEFAULTS.lifetimeSeconds),
    resendSeconds: within(EXPORT_RANGES.seconds).default(EXPORT_DEFAULTS.resendSeconds),
    reconnectSeconds: within(EXPORT_RANGES.reconnect).default(DEFAULT_RECONNECT_SECONDS),
    backlog: within(EXPORT_RANGES.backlog).default(10_000),
    mtu: within(EXPORT_RANGES.mtu).default(DEFAULT_MTU),
    cert: z.string().optional(),
    key: z.string().optional(),
    ca: z.string().optional(),
  })
  .optional()
  .describe("Where the boards' meters are exported as IPFIX");

type BoardExportSettings = NonNullable<z.output<typeof exportField>>;

export interface BoardExportStatus {
  board: string;
  domain: number;
  records: number;
  /** Packets that found the board's ring full, had no mapped time, or found the export's backlog full. */
  overflows: number;
  unmapped: number;
  dropped: number;
}

export class BoardExports {
  private readonly running: { board: string; domain: number; meter: BoardMeter; exporter: Exporter }[] = [];

  /** A collector that cannot be reached is reported, and tried until it can. */
  static async start(
    sessions: readonly MeteredBoard[],
    config: { export?: BoardExportSettings | undefined; hostClockErrorUs: number },
    clock: HostClock,
    onProblem: (text: string) => void,
  ): Promise<BoardExports> {
    const exports = new BoardExports();
    for (const [i, session] of sessions.entries()) {
      const { name: board, meter: wanted } = session.board;
      if (!wanted) continue;
      if (!config.export) {
        onProblem(`${board} has a "meter" that nothing reads; add "export" to the configuration`);
        continue;
      }
      const domain = config.export.firstDomain + i;
      const transport = await openTransport(config.export.url, { ...config.export, onProblem }, true);
      const exporter = new Exporter(transport, { ...config.export, domain });
      const meter = new BoardMeter(session, clock, exporter, config.hostClockErrorUs);
      exports.running.push({ board, domain, meter, exporter });
    }
    return exports;
  }

  status(): BoardExportStatus[] {
    return this.running.map(({ board, domain, meter, exporter }) => ({
      board,
      domain,
      ...meter.stats,
      dropped: exporter.stats.dropped,
    }));
  }

  addMetrics(metrics: Metrics): void {
    metrics.counter('board_meter_records', "Packets drained from a board's meter", ['board'], () =>
      this.status().map(({ board, records }) => [{ board }, records]),
    );
    metrics.counter('board_meter_missed', 'Metered packets that were not exported', ['board', 'reason'], () =>
      this.status().flatMap((each) =>
        (['overflows', 'unmapped', 'dropped'] as const).map(
          (reason) => [{ board: each.board, reason }, each[reason]] as const,
        ),
      ),
    );
  }

  async stop(): Promise<void> {
    for (const { meter } of this.running) meter.stop();
    await Promise.all(this.running.map(({ exporter }) => exporter.close()));
  }
}
