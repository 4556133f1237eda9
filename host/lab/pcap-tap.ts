import type { MockLink } from '../../hal/mock/link';
import { pcapHeader, pcapRecord } from '../base/capture/pcap-writer';
import { unixNsAt } from '../base/clocks/unix';

/** Records a mock link in both directions, each packet at its arrival, up to `mostPackets`. */
export class PcapTap {
  readonly packets: { bytes: Uint8Array; unixNs: bigint }[] = [];

  constructor(link: MockLink, mostPackets = 100_000) {
    link.tap((packet, atUs) => {
      if (this.packets.length < mostPackets) {
        this.packets.push({ bytes: Uint8Array.from(packet), unixNs: unixNsAt(link.near.simulation, atUs) });
      }
    });
  }

  /** A pcap file of raw IP, for Wireshark. */
  toPcap(): Buffer {
    return Buffer.concat([
      pcapHeader('ns'),
      ...this.packets.map(({ bytes, unixNs }) => pcapRecord(bytes, unixNs, 'ns')),
    ]);
  }
}
