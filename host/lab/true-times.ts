// The simulation's own knowledge of when each record's event happened, to set beside what was measured.
import { IP_PROTOCOL } from '../../firmware/wire/ipv4';
import type { HostClock } from '../../hal/host';
import type { MockNic } from '../../hal/mock/nic';
import { dialectOf } from '../ipmp/messages/dialect';
import type { Protocols } from '../ipmp/messages/dialect';
import { readEcho } from '../ipmp/messages/echo-reader';
import type { PathRecord } from '../ipmp/messages/echo-reader';
import { outOfUdp } from '../ipmp/udp/datagrams';
import { asBuffer } from '../base/net/bytes';

const MOST_RECORDS = 1 << 16;
/** No probe is waited for longer than this. */
const KEEP_US = 60e6;

function keyOf({ address, location, stamp }: PathRecord, probe: number): string {
  return `${probe} ${address} ${location} ${stamp ?? ''}`;
}

export class TrueTimes {
  private newer = new Map<string, number>();
  private newerSinceUs = 0;
  private older = new Map<string, number>();

  constructor(
    private readonly clock: HostClock,
    private readonly protocols: Protocols,
  ) {}

  /** Watches one board. A record that is new in what it sends was made for its last arrival, or just now. */
  watch(nics: readonly MockNic[]): void {
    let arrivedUs = 0;
    for (const nic of nics) {
      nic.onReceive = (atUs) => (arrivedUs = atUs);
      nic.onSend = (packet) => {
        const plain = outOfUdp(packet)?.plain({ protocol: this.protocols['2003'] }) ?? asBuffer(packet);
        const dialect = dialectOf(plain[IP_PROTOCOL]!, this.protocols);
        const echo = dialect && readEcho(plain, dialect);
        if (typeof echo !== 'object') return;
        for (const record of echo.records) {
          if (this.of(record, echo.id) !== undefined) continue;
          this.newer.set(
            keyOf(record, echo.id),
            record.location === 'receive' ? arrivedUs : this.clock.nowUs(),
          );
        }
        if (this.newer.size <= MOST_RECORDS && this.clock.nowUs() - this.newerSinceUs <= KEEP_US) return;
        [this.older, this.newer] = [this.newer, new Map<string, number>()];
        this.newerSinceUs = this.clock.nowUs();
      };
    }
  }

  of(record: PathRecord, packetId: number): number | undefined {
    return this.newer.get(keyOf(record, packetId)) ?? this.older.get(keyOf(record, packetId));
  }
}
