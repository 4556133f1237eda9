// A W5500 in true time, on 100 Mbit/s Ethernet to other W5500s, or to a neighbour that answers ARP for every address.
import {
  ETHERNET_HEADER_BYTES,
  ETHERTYPE_ARP,
  ETHERTYPE_IPV4,
  LEAST_FRAME_BYTES,
} from '../../../hal/w5500/registers';
import type { LinkEnd } from '../../../hal/mock/link';
import type { Random } from '../../../hal/mock/random';
import type { Simulation } from '../../../hal/mock/simulation';
import { ChipFault } from './bus';
import type { ChipModel } from './chip-model';
import type { EmulatedPort, PacketTimes } from './emulated-port';
import { w5500Model } from './w5500-model';

export type W5500Pins = Record<'sck' | 'miso' | 'mosi' | 'cs' | 'int', number> & {
  reset: number | undefined;
};

const NEIGHBOUR_MAC = Buffer.of(2, 0, 0, 0, 0, 1);
const BYTE_US = 0.08;
/** The preamble and the check sequence. */
const FRAMING_BYTES = 12;
const ARP_ANSWER_US = 50;
const FASTEST_SPI_HZ = 33.3e6;
const SHORTEST_RESET_US = 500;
const WAKING_US = 1000;

export class EthernetPort implements EmulatedPort {
  onArrival: PacketTimes | undefined;
  onDeparture: PacketTimes | undefined;
  /** The range of the chip's own latency, each way. Its data sheet gives none, so this is a guess. */
  latencyUs: [least: number, most: number] = [5, 20];
  answersArp = true;
  readonly w5500 = w5500Model((frame) => this.onFrame(Buffer.from(frame)));
  private chip: { model: ChipModel; updateInt: (atUs: number) => void } | undefined;
  private end: LinkEnd | undefined;
  private segment: { ports: readonly EthernetPort[]; delayUs: number } | undefined;
  private lastShownUs = 0;
  private sentUs = 0;

  constructor(
    private readonly simulation: Simulation,
    private readonly random: Random,
  ) {}

  /** The board calls this each time that it starts. */
  wireTo(model: ChipModel, pins: W5500Pins): void {
    const { w5500 } = this;
    const { processor } = model;
    const updateInt = (atUs: number): void => model.driveInput(pins.int, !w5500.isInterrupting(), atUs);
    let isSelected = false;
    let resetAtUs = -Infinity;
    let awakeUs = pins.reset === undefined ? 0 : Infinity;
    this.chip = { model, updateInt };
    w5500.powerCycle();
    w5500.isSending = () => processor.nowUs < this.sentUs;
    updateInt(processor.nowUs);
    model.watchOutput(pins.cs, (isHigh) => w5500.select((isSelected = isHigh === false)));
    model.wireSpi(pins, {
      exchange(byte, hz) {
        if (!isSelected) return undefined;
        if (hz > FASTEST_SPI_HZ) throw new ChipFault("SPI is faster than the W5500's 33.3 MHz");
        if (processor.nowUs < awakeUs) throw new ChipFault('the W5500 is in reset, or has not woken from it');
        const answer = w5500.exchange(byte);
        updateInt(processor.nowUs);
        return answer;
      },
    });
    if (pins.reset === undefined) return;
    model.watchOutput(pins.reset, (isHigh) => {
      if (isHigh && processor.nowUs - resetAtUs < SHORTEST_RESET_US)
        throw new ChipFault("the W5500's reset was too short");
      resetAtUs = processor.nowUs;
      awakeUs = isHigh ? processor.nowUs + WAKING_US : Infinity;
      w5500.powerCycle();
      updateInt(processor.nowUs);
    });
  }

  /** A cable between two ports, or a hub among more, in place of the neighbour. */
  static join(ports: readonly EthernetPort[], delayUs = 0): void {
    for (const port of ports) port.segment = { ports: ports.filter((other) => other !== port), delayUs };
  }

  plugInto(end: LinkEnd): void {
    this.end = end;
    end.listen((packet) => this.deliver(packet));
  }

  /** Its last bit arrives now. */
  deliver(packet: Uint8Array): void {
    const frame = this.frameOf(ETHERTYPE_IPV4, packet);
    const nowUs = this.simulation.nowUs();
    this.onArrival?.(Buffer.from(packet), nowUs - (frame.length + FRAMING_BYTES) * BYTE_US, nowUs);
    this.deliverFrame(frame);
  }

  deliverFrame(frame: Uint8Array): void {
    const { chip } = this;
    const atUs = (this.lastShownUs = Math.max(this.lastShownUs, this.simulation.nowUs() + this.latency()));
    chip?.model.processor.at(atUs, () => {
      if (this.w5500.hasLink) this.w5500.receive(frame);
      chip.updateInt(atUs);
    });
  }

  private latency(): number {
    const [least, most] = this.latencyUs;
    return least + this.random.next() * (most - least);
  }

  private frameOf(type: number, payload: Uint8Array): Buffer {
    const parts = [this.w5500.mac(), NEIGHBOUR_MAC, Buffer.of(type >> 8, type), payload];
    return Buffer.concat(parts, Math.max(LEAST_FRAME_BYTES, ETHERNET_HEADER_BYTES + payload.length));
  }

  private onFrame(frame: Buffer): void {
    const { processor } = this.chip!.model;
    const firstBitUs = processor.nowUs + this.latency();
    const lastBitUs = (this.sentUs = firstBitUs + (frame.length + FRAMING_BYTES) * BYTE_US);
    const payload = frame.subarray(ETHERNET_HEADER_BYTES);
    if (frame.length < LEAST_FRAME_BYTES) throw new ChipFault('a frame was not padded');
    if (!this.w5500.hasLink) return;
    if (this.segment) {
      const { ports, delayUs } = this.segment;
      processor.tell(lastBitUs + delayUs, () => ports.forEach((port) => port.deliverFrame(frame)));
    } else if (frame.readUInt16BE(12) === ETHERTYPE_ARP) {
      if (payload[7] !== 1 || !this.answersArp) return;
      const head = Buffer.concat([payload.subarray(0, 7), Buffer.of(2)]);
      const reply = Buffer.concat([head, NEIGHBOUR_MAC, payload.subarray(24, 28), payload.subarray(8, 18)]);
      processor.tell(lastBitUs + ARP_ANSWER_US, () => this.deliverFrame(this.frameOf(ETHERTYPE_ARP, reply)));
    } else if (frame.subarray(0, 6).equals(NEIGHBOUR_MAC)) {
      const packet = payload.subarray(0, payload.readUInt16BE(2));
      this.onDeparture?.(packet, firstBitUs, lastBitUs);
      processor.tell(lastBitUs, () => this.end?.send(packet));
    }
  }
}
