import type { PacketPort } from '../host';
import type { Random } from './random';
import type { Simulation } from './simulation';

/** What one direction of a link does to packets. Probabilities are from 0 to 1. */
export interface Impairments {
  delayUs?: number | undefined;
  /** Up to this much more delay, evenly spread. Jitter alone keeps packets in order. */
  jitterUs?: number | undefined;
  /** Packets take time to send, and queue behind each other. */
  bitsPerSecond?: number | undefined;
  /** The share of `bitsPerSecond` that other traffic takes: Poisson arrivals of 500 bytes in queue 0. */
  load?: number | undefined;
  /** How many packets each of the four queues holds; 64 by default. */
  queuePackets?: number | undefined;
  loss?: number | undefined;
  duplication?: number | undefined;
  /** A packet is held back by `reorderUs` (10 ms by default), and others pass it. */
  reordering?: number | undefined;
  reorderUs?: number | undefined;
  /** One bit of a packet is flipped. */
  corruption?: number | undefined;
}

export type Tap = (packet: Uint8Array, atUs: number) => void;

const OTHER_TRAFFIC = new Uint8Array(500);

/** One direction of a link. */
export class Wire {
  /** Packets lost to `loss`, a full queue or a pulled plug. */
  dropped = 0;
  private readonly random: Random;
  private readonly queues: Uint8Array[][] = [[], [], [], []];
  private readonly receivers: Tap[] = [];
  private sending = false;
  private loading = false;
  private lastArrivalUs = 0;
  private impairments: Impairments = {};

  constructor(
    private readonly simulation: Simulation,
    impairments: Impairments,
  ) {
    this.random = simulation.random.fork();
    this.impair(impairments);
  }

  /** Changes some impairments from now on, and keeps the rest. */
  impair(changes: Impairments): void {
    this.impairments = { ...this.impairments, ...changes };
    if (!this.loading) this.addLoad();
  }

  /** Calls `tap` with each packet as its last bit arrives. */
  tap(tap: Tap): void {
    this.receivers.push(tap);
  }

  send(packet: Uint8Array, queue = 0): void {
    const waiting = this.queues[queue]!;
    if (waiting.length >= (this.impairments.queuePackets ?? 64)) {
      if (packet !== OTHER_TRAFFIC) this.dropped++;
      return;
    }
    waiting.push(packet === OTHER_TRAFFIC ? packet : Uint8Array.from(packet));
    if (!this.sending) this.sendNext();
  }

  private addLoad(): void {
    const { load = 0, bitsPerSecond = 0 } = this.impairments;
    this.loading = load > 0 && bitsPerSecond > 0;
    if (!this.loading) return;
    this.simulation.after(
      this.random.exponential((OTHER_TRAFFIC.length * 8e6) / (bitsPerSecond * load)),
      () => {
        this.send(OTHER_TRAFFIC);
        this.addLoad();
      },
    );
  }

  private sendNext(): void {
    const packet = this.queues.findLast((queue) => queue.length > 0)?.shift();
    const { bitsPerSecond } = this.impairments;
    this.sending = packet !== undefined;
    if (!packet) return;
    const finish = (): void => {
      if (packet !== OTHER_TRAFFIC) this.propagate(packet);
      this.sendNext();
    };
    if (bitsPerSecond) this.simulation.after((packet.length * 8e6) / bitsPerSecond, finish);
    else finish();
  }

  private propagate(packet: Uint8Array): void {
    const { delayUs = 0, jitterUs = 0, loss = 0, duplication = 0, corruption = 0 } = this.impairments;
    const { reordering = 0, reorderUs = 10_000 } = this.impairments;
    const { random, simulation } = this;
    if (random.chance(loss)) {
      this.dropped++;
      return;
    }
    if (random.chance(corruption)) packet[random.below(packet.length)]! ^= 1 << random.below(8);
    this.lastArrivalUs = Math.max(
      this.lastArrivalUs,
      simulation.nowUs() + delayUs + random.next() * jitterUs,
    );
    const inUs = this.lastArrivalUs - simulation.nowUs() + (random.chance(reordering) ? reorderUs : 0);
    for (let copies = random.chance(duplication) ? 2 : 1; copies > 0; copies--) {
      simulation.after(inUs, () => {
        for (const receiver of this.receivers) receiver(packet, simulation.nowUs());
      });
    }
  }
}

/** One end of a link: what a NIC or a host plugs into. */
export class LinkEnd implements PacketPort {
  constructor(
    readonly simulation: Simulation,
    readonly outgoing: Wire,
    readonly incoming: Wire,
  ) {}

  send(packet: Uint8Array, onSent?: (atUs: number) => void): void {
    onSent?.(this.simulation.nowUs());
    this.outgoing.send(packet);
  }

  listen(onPacket: Tap): void {
    this.incoming.tap(onPacket);
  }
}

export interface MockLinkOptions extends Impairments {
  /** For one direction only; these win over the ones for both. */
  forward?: Impairments | undefined;
  reverse?: Impairments | undefined;
}

/** A point-to-point link. Forward is from `near` to `far`. */
export class MockLink {
  readonly forward: Wire;
  readonly reverse: Wire;
  readonly near: LinkEnd;
  readonly far: LinkEnd;

  constructor(simulation: Simulation, { forward, reverse, ...both }: MockLinkOptions = {}) {
    this.forward = new Wire(simulation, { ...both, ...forward });
    this.reverse = new Wire(simulation, { ...both, ...reverse });
    this.near = new LinkEnd(simulation, this.forward, this.reverse);
    this.far = new LinkEnd(simulation, this.reverse, this.forward);
  }

  /** Taps both directions. */
  tap(tap: Tap): void {
    this.forward.tap(tap);
    this.reverse.tap(tap);
  }
}
