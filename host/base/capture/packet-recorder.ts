import type { HostClock, PacketPort } from '../../../hal/host';
import { tapped } from '../net/tapped-port';
import { OutputFile } from '../output-file';
import { unixNsAt } from '../clocks/unix';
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
    return tapped(port, (packet, atUs) => this.record(packet, atUs));
  }

  close(): void {
    this.file.close();
  }
}
