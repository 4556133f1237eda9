// Meters a Linux interface, with the kernel's timestamps and its count of what it dropped.
import { clockSync } from '../../../hal/linux/clocks';
import { findInterface } from '../../../hal/linux/interfaces';
import { PacketSocket } from '../../../hal/linux/packet-socket';
import { emptyPacket } from '../../base/capture/capture-parser';
import { LINK_ETHERNET, LINK_RAW } from '../../base/capture/formats';
import { isIpEthertype } from '../../base/capture/ethertypes';
import { viewOf } from '../../base/net/bytes';
import type { Meter } from './meter';
import type { ObservationSink } from './observation';

export const DIRECTIONS = ['both', 'in', 'out'] as const;

export interface InterfaceOptions {
  direction?: (typeof DIRECTIONS)[number];
  promiscuous?: boolean;
}

/** Room for long IPv6 extension headers before the ID's payload. */
const SNAP_BYTES = 512;
const PROGRESS_MS = 250;
const ARPHRD_LOOPBACK = 772;
/** `Date.now` is up to a millisecond behind, and a packet is queued a little after it is stamped. */
const SLACK_NS = 2_000_000n;

const nowUnixNs = (): bigint => BigInt(Date.now()) * 1_000_000n;

export class InterfaceMeter {
  kernelDrops = 0;
  /** Packets that the kernel had not stamped, and that were timed on reading instead. */
  programTimes = 0;
  private readonly socket: PacketSocket;
  private timer: NodeJS.Timeout | undefined;
  private running: { meter: Meter; sink: ObservationSink; checkedUnixNs: bigint } | undefined;

  /** `name` may be "any". */
  constructor(
    name: string,
    private readonly options: InterfaceOptions = {},
  ) {
    const only = name === 'any' ? undefined : findInterface(name).name;
    this.socket = new PacketSocket({
      interface: only,
      snapBytes: SNAP_BYTES,
      promiscuous: options.promiscuous ?? false,
    });
  }

  /** `sink` is the meter's own. */
  start(meter: Meter, sink: ObservationSink): void {
    const { direction = 'both' } = this.options;
    const packet = emptyPacket();
    this.running = { meter, sink, checkedUnixNs: nowUnixNs() };
    this.socket.listen(
      (arrival) => {
        // Loopback shows each packet twice.
        const wanted = direction === 'both' && arrival.linkType === ARPHRD_LOOPBACK ? 'in' : direction;
        if (wanted === (arrival.outgoing ? 'in' : 'out')) return;
        if (packet.bytes !== arrival.data)
          Object.assign(packet, { bytes: arrival.data, view: viewOf(arrival.data) });
        if (arrival.timeSource === 'program') this.programTimes++;
        // The kernel has taken the link header off, so what is not IP is handed over as an empty frame.
        const isIp = isIpEthertype(arrival.etherType);
        packet.linkType = isIp ? LINK_RAW : LINK_ETHERNET;
        packet.start = arrival.start;
        packet.end = arrival.start + (isIp ? arrival.length : 0);
        packet.wireBytes = arrival.wireLength;
        packet.unixSeconds = arrival.seconds;
        packet.nanoseconds = arrival.nanoseconds;
        meter.take(packet);
      },
      () => this.checkDrops(),
    );
    this.report(SLACK_NS / 2n);
    this.timer = setInterval(() => this.report(-SLACK_NS), PROGRESS_MS);
  }

  close(): void {
    clearInterval(this.timer);
    try {
      this.report(-SLACK_NS);
    } finally {
      this.socket.close();
    }
  }

  private report(slackNs: bigint): void {
    if (!this.running) return;
    const unixNs = nowUnixNs() + slackNs;
    this.socket.drain();
    this.checkDrops();
    const sync = clockSync();
    this.running.meter.reportProgress(unixNs, sync?.synchronised ? sync.maxErrorUs : undefined);
  }

  /** The kernel does not say when it dropped a packet, only that it was since it was last asked. */
  private checkDrops(): void {
    const running = this.running!;
    const beforeUnixNs = nowUnixNs();
    const more = this.socket.drops() - this.kernelDrops;
    if (more > 0) running.sink.gap(running.checkedUnixNs - SLACK_NS, nowUnixNs() + SLACK_NS, more);
    this.kernelDrops += more;
    running.checkedUnixNs = beforeUnixNs;
  }
}
