import type { ByteStream } from '../host';
import type { Serial, SerialHost } from '../serial';
import { passOn } from '../serial';
import type { Random } from './random';
import type { Simulation } from './simulation';

export interface MockSerialOptions {
  /** 0 for USB, where bytes take no time of their own. */
  baud?: number | undefined;
  latencyUs?: number | undefined;
  /** Up to this much more latency, evenly spread. */
  jitterUs?: number | undefined;
  /** The way to the board is this much slower; below 0, the way from it. No sample of a clock can show this. */
  asymmetryUs?: number | undefined;
  /** The chance that a byte is replaced by a random one. */
  noise?: number | undefined;
}

/** One end of a mock serial cable. */
export class MockSerialEnd implements ByteStream {
  peer!: MockSerialEnd;
  private onData: ((bytes: Uint8Array) => void) | undefined;
  private lineFreeUs = 0;
  private lastArrivalUs = 0;
  private readonly random: Random;

  constructor(
    private readonly simulation: Simulation,
    private readonly cable: MockSerialCable,
  ) {
    this.random = simulation.random.fork();
  }

  listen(onData: (bytes: Uint8Array) => void): void {
    this.onData = onData;
  }

  write(bytes: Uint8Array): void {
    const { baud = 0, latencyUs = 0, jitterUs = 0, noise = 0, asymmetryUs = 0 } = this.cable.options;
    const { random, simulation } = this;
    if (!this.cable.plugged) return;
    const copy =
      noise > 0
        ? Uint8Array.from(bytes, (byte) => (random.chance(noise) ? random.below(256) : byte))
        : new Uint8Array(bytes);
    this.lineFreeUs =
      Math.max(this.lineFreeUs, simulation.nowUs()) + (baud > 0 ? (bytes.length * 10e6) / baud : 0);
    const slowerUs = Math.max(0, this === this.cable.hostEnd ? asymmetryUs : -asymmetryUs);
    this.lastArrivalUs = Math.max(
      this.lastArrivalUs,
      this.lineFreeUs + latencyUs + slowerUs + random.next() * jitterUs,
    );
    simulation.after(this.lastArrivalUs - simulation.nowUs(), () => {
      if (this.cable.plugged) this.peer.onData?.(copy);
    });
  }
}

/** Presents the board's end of any byte stream as a Serial. */
export function serialOn(stream: ByteStream, baud: number): Serial {
  return {
    baud,
    open(host: SerialHost): void {
      stream.listen((bytes) => passOn(bytes, host));
    },
    write(bytes: Uint8Array, length: number): boolean {
      stream.write(bytes.slice(0, length));
      return true;
    },
  };
}

/** A serial cable between a host and a board. */
export class MockSerialCable {
  /** While false, bytes are lost in both directions. */
  plugged = true;
  readonly hostEnd: MockSerialEnd;
  readonly boardEnd: MockSerialEnd;

  constructor(
    simulation: Simulation,
    /** May be changed at any time. */
    readonly options: MockSerialOptions = {},
  ) {
    this.hostEnd = new MockSerialEnd(simulation, this);
    this.boardEnd = new MockSerialEnd(simulation, this);
    this.hostEnd.peer = this.boardEnd;
    this.boardEnd.peer = this.hostEnd;
  }
}
