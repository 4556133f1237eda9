// The exporting process. While its transport is not ready it keeps observations, not messages: a new session
// has its own templates, flow IDs and sequence numbers, so they can be encoded only once it has begun.
import { HopstampError } from '../../base/errors';
import { DEFAULT_ENTERPRISE } from '../ipfix/elements';
import { DEFAULT_MTU } from '../ipfix/transports';
import type { Transport } from '../ipfix/transports';
import { unixNsOf } from '../../base/clocks/unix';
import { joinGaps } from '../meter/observation';
import type { Gap, MeterSettings, Observation, ObservationSink } from '../meter/observation';
import { RecordEncoder } from './record-encoder';
import type { EncoderOptions } from './record-encoder';

export const EXPORT_DEFAULTS = {
  profile: 'standard',
  scope: 'flow',
  domain: 1,
  enterprise: DEFAULT_ENTERPRISE,
  lifetimeSeconds: 300,
  resendSeconds: 10,
  /** Records that may wait for the transport. */
  backlog: 100_000,
} as const;

export const EXPORT_RANGES = {
  domain: [0, 2 ** 32 - 1],
  enterprise: [1, 2 ** 32 - 1],
  seconds: [1, 30 * 86_400],
  reconnect: [1, 86_400],
  backlog: [1, 1_000_000],
  mtu: [DEFAULT_MTU, 65_535],
} as const;

export type ExportOptions = Partial<Omit<EncoderOptions, 'mostBytes'> & { backlog: number }>;

const PATIENCE_MS = 10_000;

export function checkProfile(
  profile: ExportOptions['profile'],
  idFunction: MeterSettings['idFunction'],
): void {
  if (profile === 'draft' && idFunction !== 'crc32')
    throw new HopstampError(
      `the draft's packet ID has 4 bytes; use --profile standard for ${idFunction} IDs`,
    );
}

export class Exporter implements ObservationSink {
  readonly stats = { messages: 0, bytes: 0, dropped: 0 };
  private readonly options: EncoderOptions & { backlog: number };
  private settings: MeterSettings | undefined;
  private current: { session: number; encoder: RecordEncoder } | undefined;
  private backlog: { write: (encoder: RecordEncoder) => void; packets: number }[] = [];
  private overflow: Gap | undefined;
  private onDrained: (() => void) | undefined;

  constructor(
    private readonly transport: Transport,
    options: ExportOptions = {},
  ) {
    this.options = { records: 'packets', ...EXPORT_DEFAULTS, ...options, mostBytes: transport.mostBytes };
    if (!transport.datagrams) this.options.resendSeconds = Infinity;
    transport.onReady = () => this.drain();
  }

  get waiting(): number {
    return this.backlog.length;
  }

  describe(settings: MeterSettings): void {
    checkProfile(this.options.profile, settings.idFunction);
    this.settings = settings;
    this.current?.encoder.describe(settings);
  }

  packet(observation: Observation): void {
    if (this.isClear) this.encoder().packet(observation);
    else if (this.hasRoom) {
      const kept = observation.copy();
      this.backlog.push({ write: (encoder) => encoder.packet(kept), packets: 1 });
    } else {
      const unixNs = unixNsOf(observation.seconds, observation.nanoseconds);
      this.stats.dropped++;
      this.gap(unixNs, unixNs, 1);
    }
  }

  gap(fromUnixNs: bigint, toUnixNs: bigint, packets: number): void {
    if (this.isClear || this.hasRoom) {
      this.submit((encoder) => encoder.gap(fromUnixNs, toUnixNs, packets));
      return;
    }
    this.overflow = joinGaps(this.overflow, { fromUnixNs, toUnixNs, packets });
  }

  /** Also sends what has been gathered. */
  progress(unixNs: bigint, errorUs: number | undefined): void {
    if (!this.isClear && !this.hasRoom) return;
    this.submit((encoder) => {
      encoder.progress(unixNs, errorUs);
      encoder.flush();
    });
  }

  flush(): void {
    if (this.isClear) this.encoder().flush();
  }

  /** For a source that can wait. Resolves to false if the transport took nothing for ten seconds. */
  async drained(): Promise<boolean> {
    while (this.backlog.length > 0) {
      const moved = await new Promise<boolean>((resolve) => {
        const timer = setTimeout(resolve, PATIENCE_MS, false);
        this.onDrained = () => {
          clearTimeout(timer);
          resolve(true);
        };
      });
      if (!moved) return false;
    }
    return true;
  }

  /** Resolves to whether all that was waiting has been sent. A backlog is waited for only while there is a connection. */
  async close(): Promise<boolean> {
    if (this.transport.connected) await this.drained();
    if (this.backlog.length === 0) this.encoder().flush();
    const left = this.backlog.splice(0);
    for (const { packets } of left) this.stats.dropped += packets;
    return (await this.transport.close()) && left.every(({ packets }) => packets === 0);
  }

  private get isClear(): boolean {
    return this.backlog.length === 0 && this.transport.ready;
  }

  private get hasRoom(): boolean {
    return this.backlog.length < this.options.backlog;
  }

  private submit(write: (encoder: RecordEncoder) => void): void {
    if (this.isClear) write(this.encoder());
    else this.backlog.push({ write, packets: 0 });
  }

  private encoder(): RecordEncoder {
    const { transport, stats } = this;
    if (this.current?.session !== transport.session) {
      const send = (message: Buffer): void => {
        stats.messages++;
        stats.bytes += message.length;
        transport.send(message);
      };
      const encoder = new RecordEncoder(this.options, send, () => stats.dropped++);
      if (this.settings) encoder.describe(this.settings);
      this.current = { session: transport.session, encoder };
    }
    return this.current.encoder;
  }

  private drain(): void {
    const { backlog, overflow } = this;
    if (backlog.length === 0) return;
    let sent = 0;
    while (sent < backlog.length && this.transport.ready) backlog[sent++]!.write(this.encoder());
    backlog.splice(0, sent);
    if (overflow && this.hasRoom) {
      this.overflow = undefined;
      this.gap(overflow.fromUnixNs, overflow.toUnixNs, overflow.packets);
    }
    this.onDrained?.();
  }
}
