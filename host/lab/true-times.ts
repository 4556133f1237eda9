// The simulation's own knowledge of when each record's event happened, to set beside what was measured.
import { IP_PROTOCOL } from '../../firmware/wire/ipv4';
import type { HostClock } from '../../hal/host';
import type { MockNic } from '../../hal/mock/nic';
import { dialectOf } from '../ipmp/messages/dialect';
import type { Protocols } from '../ipmp/messages/dialect';
import { readEcho } from '../ipmp/messages/echo-reader';
import type { Echo, PathRecord } from '../ipmp/messages/echo-reader';
import { outOfUdp } from '../ipmp/udp/datagrams';
import { asBuffer } from '../base/net/bytes';
import type { EmulatedPort } from './emulated/emulated-port';

const MOST_RECORDS = 1 << 16;
/** No probe is waited for longer than this. */
const KEEP_US = 60e6;

function keyOf({ address, location, stamp }: PathRecord, probe: number): string {
  return `${probe} ${address} ${location} ${stamp ?? ''}`;
}

export class TrueTimes {
  private newer = new Map<string, number | undefined>();
  private newerSinceUs = 0;
  private older = new Map<string, number | undefined>();

  constructor(
    private readonly clock: HostClock,
    private readonly protocols: Protocols,
  ) {}

  /** Watches one board. A record that is new in what it sends was made for its last arrival, or just now. */
  watch(nics: readonly MockNic[]): void {
    let arrivedUs = 0;
    for (const nic of nics) {
      nic.onReceive = (atUs) => (arrivedUs = atUs);
      nic.onSend = (packet) =>
        this.note(this.echoIn(packet), arrivedUs, this.clock.nowUs(), this.clock.nowUs());
    }
  }

  /** The same for an emulated board, which queues packets. It cannot be seen when an internal stamp was made. */
  watchPorts(ports: readonly EmulatedPort[]): void {
    const arrivals = new Map<number, number>();
    for (const port of ports) {
      port.onArrival = (packet, _, lastBitUs) => arrivals.set(this.echoIn(packet)?.id ?? -1, lastBitUs);
      port.onDeparture = (packet, firstBitUs) => {
        const echo = this.echoIn(packet);
        this.note(echo, echo && arrivals.get(echo.id), undefined, firstBitUs);
      };
    }
  }

  of(record: PathRecord, packetId: number): number | undefined {
    return this.newer.get(keyOf(record, packetId)) ?? this.older.get(keyOf(record, packetId));
  }

  private echoIn(packet: Uint8Array): Echo | undefined {
    const plain = outOfUdp(packet)?.plain({ protocol: this.protocols['2003'] }) ?? asBuffer(packet);
    const dialect = dialectOf(plain[IP_PROTOCOL]!, this.protocols);
    const echo = dialect && readEcho(plain, dialect);
    return typeof echo === 'object' ? echo : undefined;
  }

  private note(
    echo: Echo | undefined,
    receiveUs: number | undefined,
    internalUs: number | undefined,
    transmitUs: number,
  ): void {
    for (const record of echo?.records ?? []) {
      const key = keyOf(record, echo!.id);
      if (this.newer.has(key) || this.older.has(key)) continue;
      const { location } = record;
      this.newer.set(
        key,
        location === 'receive' ? receiveUs : location === 'internal' ? internalUs : transmitUs,
      );
    }
    if (this.newer.size <= MOST_RECORDS && this.clock.nowUs() - this.newerSinceUs <= KEEP_US) return;
    this.older = this.newer;
    this.newer = new Map();
    this.newerSinceUs = this.clock.nowUs();
  }
}
