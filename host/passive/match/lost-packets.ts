// Saves the lost packets as pcapng, each as the point that saw it captured it.
import { CaptureParser } from '../../base/capture/capture-parser';
import type { CapturedPacket } from '../../base/capture/capture-parser';
import { parseFileSet } from '../../base/capture/file-set';
import type { FileSet } from '../../base/capture/file-set';
import { pcapngInterface, pcapngRecord, pcapngSection } from '../../base/capture/pcap-writer';
import { unixNsOf } from '../../base/clocks/unix';
import { OutputFile } from '../../base/output-file';
import { MONITOR, REFERENCE, SIDE_NAMES } from '../pairing/pair';
import type { Side } from '../pairing/pair';

export class LostPackets {
  /** For each side, a bit for each packet of its capture. */
  private readonly marks: [Uint8Array, Uint8Array] = [new Uint8Array(0), new Uint8Array(0)];
  private readonly last: [number, number] = [0, 0];
  private readonly file: OutputFile;
  private readonly interfaces: string[] = [];

  constructor(path: string) {
    this.file = new OutputFile(path, { whole: true });
  }

  readonly add = (side: Side, number: number): void => {
    const at = number >>> 3;
    if (at >= this.marks[side].length) this.marks[side] = Buffer.concat([this.marks[side]], 2 * at + 1);
    this.marks[side][at]! |= 1 << (number & 7);
    this.last[side] = Math.max(this.last[side], number >>> 0);
  };

  /** The reference's come first. A side that has no capture is undefined. */
  async write(sets: readonly (FileSet | undefined)[]): Promise<void> {
    this.file.write(pcapngSection());
    for (const side of [REFERENCE, MONITOR] as const) {
      const set = sets[side];
      if (!set) continue;
      let number = 0;
      const take = (packet: CapturedPacket): void => {
        // Every capture gets an interface, since some programs refuse a file that has none.
        if (++number === 1) this.interfaceFor(side, packet);
        if ((this.marks[side][number >>> 3] ?? 0) & (1 << (number & 7))) this.save(side, packet);
      };
      const steps = parseFileSet(set, (name) => new CaptureParser(name, take));
      while (!(await steps.next()).done && number < this.last[side]);
      await steps.return(undefined);
    }
    this.file.close();
  }

  discard(): void {
    this.file.discard();
  }

  private interfaceFor(side: Side, { linkType }: CapturedPacket): number {
    const key = `${side} ${linkType}`;
    if (!this.interfaces.includes(key)) {
      this.interfaces.push(key);
      this.file.write(pcapngInterface(linkType, 0, SIDE_NAMES[side]));
    }
    return this.interfaces.indexOf(key);
  }

  private save(side: Side, packet: CapturedPacket): void {
    const { bytes, start, end, unixSeconds, nanoseconds, wireBytes } = packet;
    const index = this.interfaceFor(side, packet);
    this.file.write(
      pcapngRecord(bytes.subarray(start, end), unixNsOf(unixSeconds, nanoseconds), index, wireBytes),
    );
  }
}
