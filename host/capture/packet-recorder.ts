import type { HostClock, PacketPort } from '../../hal/host';
import { OutputFile } from '../output-file';
import { unixNsAt } from '../time/ntp';
import { pcapngHeader, pcapngRecord } from './pcap-writer';

/** Saves what passes through packet ports as pcapng. */
export class PacketRecorder {
  private readonly file: OutputFile;

  constructor(
    path: string,
    private readonly clock: HostClock,
  ) {
    this.file = new OutputFile(path);
    this.file.write(pcapngHeader());
  }

  record(packet: Uint8Array, atUs: number): void {
    this.file.write(pcapngRecord(packet, unixNsAt(this.clock, atUs)));
  }

  around(port: PacketPort): PacketPort {
    return {
      send: (packet, onSent) => {
        let sentUs = 0;
        port.send(packet, (atUs) => {
          sentUs = atUs;
          onSent?.(atUs);
        });
        this.record(packet, sentUs);
      },
      listen: (onPacket) => {
        port.listen((packet, atUs) => {
          this.record(packet, atUs);
          onPacket(packet, atUs);
        });
      },
    };
  }

  close(): void {
    this.file.close();
  }
}
