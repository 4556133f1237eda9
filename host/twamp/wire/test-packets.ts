// TWAMP-Test packets in every mode (RFC 5357, 4.1.2 and 4.2.1).
import * as open from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import { ntpAt } from '../../base/clocks/ntp';
import { BLOCK_BYTES, HMAC_BYTES, PacketCipher, hmacHolds, hmacOf } from './crypto';
import type { Keys } from './crypto';
import type { Mode } from './modes';
import type { Outgoing, UdpSocket } from '../sockets/network';

/** The largest UDP payload over IPv4. */
export const LARGEST_PACKET_BYTES = 65_507;

const SEALING_MARGIN = 1.5;
/** Sealing a packet took longer than this only if the program was interrupted. */
const LONGEST_SEALING_US = 100;

const OPEN_LAYOUT = {
  timestamp: open.TEST_TIMESTAMP,
  estimate: open.TEST_ERROR_ESTIMATE,
  probeBytes: open.TEST_SENDER_BYTES,
  received: open.TEST_RECEIVE_TIMESTAMP,
  /** Where a reply has its copy of the probe's fields, laid out as in the probe. */
  copy: open.TEST_SENDER_SEQUENCE,
  copyBytes: open.TEST_SENDER_BYTES,
  senderTtl: open.TEST_SENDER_TTL,
  replyBytes: open.TEST_REFLECTOR_BYTES,
};
type Layout = typeof OPEN_LAYOUT;

// The RFC's text says that a reply is 104 bytes, but its figure adds up to 112.
const SIGNED_LAYOUT: Layout = {
  timestamp: 16,
  estimate: 24,
  probeBytes: 48,
  received: 32,
  copy: 48,
  copyBytes: 26,
  senderTtl: 80,
  replyBytes: 112,
};

function isSigned(mode: Mode): boolean {
  return mode === 'authenticated' || mode === 'encrypted';
}

export function layoutOf(mode: Mode): Layout {
  return isSigned(mode) ? SIGNED_LAYOUT : OPEN_LAYOUT;
}

export interface Reply {
  sequence: number;
  sent: bigint;
  received: bigint;
  estimate: number;
  senderSequence: number;
  senderTimestamp: bigint;
  senderTtl: number | undefined;
}

/** The packets of one test session. */
export class TestPackets {
  readonly layout: Layout;
  private readonly security: { cipher: PacketCipher; hmacKey: Buffer } | undefined;
  /** A moving average. */
  private sealingUs = 0;

  constructor(
    private readonly mode: Mode,
    private readonly clock: HostClock,
    keys?: Keys,
  ) {
    this.layout = layoutOf(mode);
    if (isSigned(mode)) this.security = { cipher: new PacketCipher(keys!.aes), hmacKey: keys!.hmac };
  }

  get isSigned(): boolean {
    return this.security !== undefined;
  }

  /** Checks and decrypts a probe in place. */
  openProbe(packet: Buffer): boolean {
    return packet.length >= this.layout.probeBytes && this.unseal(packet, this.layout.probeBytes);
  }

  /** The reply to an opened probe: as long as the probe if it can be, with the end of the padding cut off. */
  replyTo(probe: Buffer, received: bigint, senderTtl: number): Buffer {
    const { layout } = this;
    const reply = Buffer.allocUnsafe(Math.max(probe.length, layout.replyBytes)).fill(0, 0, layout.replyBytes);
    probe.copy(reply, layout.replyBytes, layout.probeBytes);
    probe.copy(reply, layout.copy, 0, 4);
    probe.copy(reply, layout.copy + layout.timestamp, layout.timestamp, layout.copyBytes);
    reply.writeBigUInt64BE(received, layout.received);
    reply[layout.senderTtl] = senderTtl;
    return reply;
  }

  /** Undefined if the packet is too short or its HMAC is wrong. Decrypts it in place. */
  readReply(packet: Buffer): Reply | undefined {
    const { layout } = this;
    if (packet.length < (this.security ? layout.replyBytes : open.TEST_SHORTEST_REPLY_BYTES))
      return undefined;
    if (!this.unseal(packet, layout.replyBytes)) return undefined;
    return {
      sequence: packet.readUInt32BE(open.TEST_SEQUENCE),
      sent: packet.readBigUInt64BE(layout.timestamp),
      received: packet.readBigUInt64BE(layout.received),
      estimate: packet.readUInt16BE(layout.estimate),
      senderSequence: packet.readUInt32BE(layout.copy),
      senderTimestamp: packet.readBigUInt64BE(layout.copy + layout.timestamp),
      senderTtl: packet[layout.senderTtl],
    };
  }

  /**
   * Numbers, seals and sends a packet whose fields end at `fieldBytes`. The time is taken as late as the mode
   * allows, and returned.
   */
  send(
    socket: UdpSocket,
    packet: Buffer,
    { fieldBytes, sequence, estimate }: { fieldBytes: number; sequence: number; estimate: number },
    outgoing: Outgoing,
  ): bigint {
    const { layout, clock } = this;
    packet.writeUInt32BE(sequence, open.TEST_SEQUENCE);
    packet.writeUInt16BE(estimate, layout.estimate);
    if (this.mode !== 'encrypted') {
      this.seal(packet, fieldBytes);
      socket.send(packet, outgoing, layout.timestamp);
      return packet.readBigUInt64BE(layout.timestamp);
    }
    // The timestamp has to be encrypted too. So it names a moment just ahead, and the packet waits for that.
    const startUs = clock.nowUs();
    const dueUs = startUs + SEALING_MARGIN * this.sealingUs;
    const timestamp = ntpAt(clock, dueUs);
    packet.writeBigUInt64BE(timestamp, layout.timestamp);
    this.seal(packet, fieldBytes);
    this.sealingUs += (Math.min(clock.nowUs() - startUs, LONGEST_SEALING_US) - this.sealingUs) / 4;
    while (clock.nowUs() < dueUs);
    socket.send(packet, outgoing);
    return timestamp;
  }

  private covered(packet: Buffer, fieldBytes: number): Buffer {
    return packet.subarray(0, this.mode === 'encrypted' ? fieldBytes - HMAC_BYTES : BLOCK_BYTES);
  }

  private seal(packet: Buffer, fieldBytes: number): void {
    if (!this.security) return;
    const covered = this.covered(packet, fieldBytes);
    packet.set(hmacOf(this.security.hmacKey, covered), fieldBytes - HMAC_BYTES);
    this.security.cipher.encrypt(covered);
  }

  private unseal(packet: Buffer, fieldBytes: number): boolean {
    if (!this.security) return true;
    const covered = this.covered(packet, fieldBytes);
    this.security.cipher.decrypt(covered);
    return hmacHolds(this.security.hmacKey, covered, packet.subarray(fieldBytes - HMAC_BYTES, fieldBytes));
  }
}
