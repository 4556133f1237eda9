// Test packets in every mode of TWAMP (RFC 5357, 4.1.2 and 4.2.1) and STAMP (RFC 8762, 4.2 and 4.3).
import * as open from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import type { Outgoing, UdpSocket } from '../sockets/network';
import type { Keys } from './crypto';
import type { Mode } from './modes';
import { stampSeal, twampSeal } from './seals';
import type { Seal } from './seals';
import type { Signer } from './signer';
import { WallTime, readTimestamp } from './timestamps';
import type { Timestamp } from './timestamps';

/** The largest UDP payload over IPv4. */
export const LARGEST_PACKET_BYTES = 65_507;

// A sealed packet's time is set ahead by its usual sealing time and a margin. The wait is kept short when packets
// come close together. Otherwise caches are cold, and sealing and sending take long and vary much.
const BUSY_MARGIN = 1;
const IDLE_MARGIN = 4;
/** Packets further apart than this many sealing times leave time to spare. */
const IDLE_GAP = 20;
/** Sealing a packet took longer than this only if the program was interrupted. */
const LONGEST_SEALING_US = 100;
/** A packet that has missed its time by this much is sealed again, or the other end would count that as delay. */
const MOST_LATE_US = 20;
const MOST_SEALINGS = 3;
const NO_TIME: Timestamp = { seconds: 0, fraction: 0 };

const OPEN_LAYOUT = {
  timestamp: open.TEST_TIMESTAMP,
  estimate: open.TEST_ERROR_ESTIMATE,
  ssid: open.TEST_SSID,
  probeBytes: open.TEST_SENDER_BYTES,
  received: open.TEST_RECEIVE_TIMESTAMP,
  /** Where a reply has its copy of the probe's fields, laid out as in the probe. */
  copy: open.TEST_SENDER_SEQUENCE,
  senderTtl: open.TEST_SENDER_TTL,
  replyBytes: open.TEST_REFLECTOR_BYTES,
  /** Where STAMP's TLVs start, in probes and replies. */
  tlvs: open.STAMP_BYTES,
};
export type Layout = typeof OPEN_LAYOUT;

// The text of RFC 5357 says that a reply is 104 bytes, but its figure adds up to 112.
const SIGNED_LAYOUT: Layout = {
  timestamp: 16,
  estimate: 24,
  ssid: 26,
  probeBytes: 48,
  received: 32,
  copy: 48,
  senderTtl: 80,
  replyBytes: 112,
  tlvs: 112,
};
const SIGNED_STAMP_LAYOUT: Layout = { ...SIGNED_LAYOUT, probeBytes: SIGNED_LAYOUT.replyBytes };

function isSigned(mode: Mode): mode is 'authenticated' | 'encrypted' {
  return mode === 'authenticated' || mode === 'encrypted';
}

export function layoutOf(mode: Mode): Layout {
  return isSigned(mode) ? SIGNED_LAYOUT : OPEN_LAYOUT;
}

/** A field that a short reply leaves out reads as zero. */
export interface Reply {
  sequence: number;
  sent: Timestamp;
  received: Timestamp;
  estimate: number;
  senderSequence: number;
  senderTimestamp: Timestamp;
  senderTtl: number;
}

/** The packets of one test session. */
export class TestPackets {
  /** For times of arrival. */
  readonly wall: WallTime;
  private readonly sendingWall: WallTime;
  /** A moving average. */
  private sealingUs = 0;
  private lastSealedUs = 0;

  private constructor(
    readonly layout: Layout,
    private readonly clock: HostClock,
    private readonly seal?: Seal,
  ) {
    this.wall = new WallTime(clock);
    this.sendingWall = new WallTime(clock);
  }

  static forTwamp(mode: Mode, clock: HostClock, keys?: Keys): TestPackets {
    return new TestPackets(layoutOf(mode), clock, isSigned(mode) ? twampSeal(mode, keys!) : undefined);
  }

  /** Authenticated with a `signer`. Without one, they are TWAMP Light's too. */
  static forStamp(clock: HostClock, signer?: Signer): TestPackets {
    return new TestPackets(signer ? SIGNED_STAMP_LAYOUT : OPEN_LAYOUT, clock, signer && stampSeal(signer));
  }

  get isSigned(): boolean {
    return this.seal !== undefined;
  }

  /** Checks and decrypts a probe in place. */
  openProbe(packet: Buffer): boolean {
    const { probeBytes } = this.layout;
    return packet.length >= probeBytes && (this.seal?.open(packet, probeBytes) ?? true);
  }

  /**
   * The reply to an opened probe: as long as the probe if it can be, with the end of the padding cut off.
   * It is made in the probe's own memory where that is long enough.
   */
  replyTo(probe: Buffer, receivedUs: number, senderTtl: number): Buffer {
    const { replyBytes, probeBytes, copy, timestamp, estimate } = this.layout;
    const reply = probe.length < replyBytes ? Buffer.concat([probe], replyBytes) : probe;
    if (reply.length > replyBytes) reply.copyWithin(replyBytes, probeBytes);
    const sequence = reply.readUInt32BE(open.TEST_SEQUENCE);
    const { seconds, fraction } = readTimestamp(reply, timestamp);
    const senderEstimate = reply.readUInt16BE(estimate);
    reply.fill(0, 0, replyBytes);
    reply.writeUInt32BE(sequence, copy);
    reply.writeUInt32BE(seconds, copy + timestamp);
    reply.writeUInt32BE(fraction, copy + timestamp + 4);
    reply.writeUInt16BE(senderEstimate, copy + estimate);
    this.wall.writeNtp(reply, this.layout.received, receivedUs);
    reply[this.layout.senderTtl] = senderTtl;
    return reply;
  }

  /** The reply, or why it cannot be read. Decrypts it in place. */
  readReply(packet: Buffer): Reply | 'short' | 'badHmac' {
    const { layout, seal } = this;
    const quotedAt = layout.copy + layout.timestamp;
    // An unsigned reply is of use as long as it says which probe it answers.
    if (packet.length < (seal ? layout.replyBytes : quotedAt)) return 'short';
    if (seal && !seal.open(packet, layout.replyBytes)) return 'badHmac';
    return {
      sequence: packet.readUInt32BE(open.TEST_SEQUENCE),
      sent: readTimestamp(packet, layout.timestamp),
      received: readTimestamp(packet, layout.received),
      estimate: packet.readUInt16BE(layout.estimate),
      senderSequence: packet.readUInt32BE(layout.copy),
      senderTimestamp: packet.length < quotedAt + 8 ? NO_TIME : readTimestamp(packet, quotedAt),
      senderTtl: packet[layout.senderTtl] ?? 0,
    };
  }

  /** Writes the Sequence Number and the Error Estimate. */
  number(packet: Buffer, sequence: number, estimate: number): void {
    packet.writeUInt32BE(sequence, open.TEST_SEQUENCE);
    packet.writeUInt16BE(estimate, this.layout.estimate);
  }

  /** Seals and sends a packet whose fields end at `fieldBytes`. Returns its time, taken as late as the mode allows. */
  send(socket: UdpSocket, packet: Buffer, fieldBytes: number, outgoing: Outgoing): Timestamp {
    const { layout, clock, seal } = this;
    if (!seal?.coversTime) {
      seal?.close(packet, fieldBytes);
      socket.send(packet, outgoing, layout.timestamp);
      return readTimestamp(packet, layout.timestamp);
    }
    const { dueUs, timestamp } = this.sealAhead(packet, fieldBytes, seal);
    if (socket.sendAt) socket.sendAt(packet, outgoing, dueUs);
    else {
      while (clock.nowUs() < dueUs);
      socket.send(packet, outgoing);
    }
    return timestamp;
  }

  /** The timestamp has to be sealed too. So it names a moment just ahead, for which the packet then waits. */
  private sealAhead(packet: Buffer, fieldBytes: number, seal: Seal): { dueUs: number; timestamp: Timestamp } {
    const { layout, clock } = this;
    let startUs = clock.nowUs();
    const margin = startUs - this.lastSealedUs > IDLE_GAP * this.sealingUs ? IDLE_MARGIN : BUSY_MARGIN;
    for (let tries = 1; ; tries++) {
      const dueUs = startUs + margin * this.sealingUs;
      this.sendingWall.writeNtp(packet, layout.timestamp, dueUs);
      const timestamp = readTimestamp(packet, layout.timestamp);
      seal.close(packet, fieldBytes);
      this.lastSealedUs = clock.nowUs();
      this.sealingUs += (Math.min(this.lastSealedUs - startUs, LONGEST_SEALING_US) - this.sealingUs) / 4;
      if (this.lastSealedUs < dueUs + MOST_LATE_US || tries === MOST_SEALINGS) return { dueUs, timestamp };
      seal.open(packet, fieldBytes);
      startUs = clock.nowUs();
    }
  }
}
