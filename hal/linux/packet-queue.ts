// Packets that the kernel is forwarding, held for this program to change. The kernel keeps each one until its
// verdict, so none can be sent twice. While this program is absent or behind, they go on unchanged.
import type { TimeSource } from '../host';
import type { Arrival } from './batch';
import { copyBytes } from './channel';
import { NETLINK_NETFILTER, NetlinkSocket, WITH_ACK } from './netlink-socket';
import { attribute, networkWord, readAttributes, readMessages, request } from './netlink-socket';
import { type Diversion, divertToQueue, netfilterHeader } from './nftables';
import { checked } from './system-error';

// From linux/netfilter/nfnetlink_queue.h.
const [PACKET, VERDICT, CONFIGURE] = [0x300, 0x301, 0x302];
const CONFIG = { command: 1, parameters: 2, mask: 4, flags: 5 } as const;
const FIELD = {
  header: 1,
  verdict: 2,
  time: 4,
  input: 5,
  output: 6,
  bridgedTo: 8,
  payload: 10,
  fullLength: 13,
};
const BIND = 1;
const COPY_PACKET = 2;
const FAIL_OPEN = 1;
const [DROP, ACCEPT] = [0, 1];
const FIRST_QUEUE = 25_300;
const QUEUES_TRIED = 16;
const COPIED_BYTES = 1500;
const MESSAGE_BYTES = 2048;
const SLOTS = 64;
// Places in a verdict.
const QUEUE_AT = 18;
const VERDICT_AT = 24;
const PAYLOAD_AT = 36;
const ATTRIBUTE_HEAD_BYTES = 4;

export interface HeldPacket {
  id: number;
  /** Its TTL has been lowered already. Undefined for one that is too long, or is only being bridged. */
  bytes: Buffer | undefined;
  inputIndex: number;
  outputIndex: number;
  /** When it arrived, as Unix time. */
  seconds: number;
  nanoseconds: number;
  timeSource: TimeSource;
}

export class PacketQueue extends NetlinkSocket {
  private number = FIRST_QUEUE;
  private readonly message = Buffer.alloc(MESSAGE_BYTES);
  private readonly messageWords = new Uint32Array(this.message.buffer);
  private readonly messageHalves = new Uint16Array(this.message.buffer);

  constructor(diversion: Diversion) {
    super(NETLINK_NETFILTER, [], SLOTS, MESSAGE_BYTES);
    const fields = [attribute(FIELD.verdict, new Uint8Array(8)), attribute(FIELD.payload, new Uint8Array(0))];
    this.message.set(request(VERDICT, 0, netfilterHeader(0), ...fields));
    try {
      let result = this.bind();
      for (; result < 0 && this.number < FIRST_QUEUE + QUEUES_TRIED; result = this.bind()) this.number++;
      checked(result, 'open a netfilter queue', 'net_admin');
      checked(
        divertToQueue(this, diversion, this.number),
        `add the nftables table ${diversion.table}`,
        'net_admin',
      );
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** A packet may be held before the table's acknowledgement has been read. */
  override ask(requests: Uint8Array): number {
    const early: number[] = [];
    const result = super.ask(requests, ({ type, body }) => {
      if (type === PACKET) early.push(readAttributes(body, 4).get(FIELD.header)!.readUInt32BE());
    });
    for (const id of early) this.release(id);
    this.flush();
    return result;
  }

  /** Passes on the packets in what this socket received. Each must get `release` or `drop`. */
  unpack(arrival: Arrival, onPacket: (packet: HeldPacket) => void): void {
    readMessages(arrival.bytes, ({ type, body }) => {
      if (type !== PACKET) return;
      const found = readAttributes(body, 4);
      const time = found.get(FIELD.time);
      onPacket({
        id: found.get(FIELD.header)!.readUInt32BE(),
        bytes:
          found.has(FIELD.fullLength) || found.has(FIELD.bridgedTo) ? undefined : found.get(FIELD.payload),
        inputIndex: found.get(FIELD.input)?.readUInt32BE() ?? 0,
        outputIndex: found.get(FIELD.output)?.readUInt32BE() ?? 0,
        seconds: time ? time.readUInt32BE(4) : arrival.seconds,
        // The kernel rounds down to a microsecond here.
        nanoseconds: time ? time.readUInt32BE(12) * 1000 + 500 : arrival.nanoseconds,
        timeSource: time ? 'kernel' : 'program',
      });
    });
  }

  /** Lets a packet go on, as the first `length` bytes of `changed` if given. It has left by the time `flush` returns. */
  release(id: number, changed?: Uint8Array, length = 0): void {
    this.judge(id, ACCEPT, changed, length);
  }

  drop(id: number): void {
    this.judge(id, DROP, undefined, 0);
  }

  /** This comes between a transmit stamp and the sending, so it fills in one message and makes nothing new. */
  private judge(id: number, verdict: number, changed: Uint8Array | undefined, length: number): void {
    const { message } = this;
    const total = changed ? PAYLOAD_AT + length : PAYLOAD_AT - ATTRIBUTE_HEAD_BYTES;
    this.messageWords[0] = total;
    message.writeUInt16BE(this.number, QUEUE_AT);
    message.writeUInt32BE(verdict, VERDICT_AT);
    message.writeUInt32BE(id, VERDICT_AT + 4);
    if (changed) {
      this.messageHalves[(PAYLOAD_AT - ATTRIBUTE_HEAD_BYTES) / 2] = ATTRIBUTE_HEAD_BYTES + length;
      copyBytes(changed, 0, message, PAYLOAD_AT, length);
    }
    this.enqueue(message, total);
  }

  private bind(): number {
    const settings = [
      attribute(CONFIG.command, Uint8Array.of(BIND, 0, 0, 0)),
      attribute(CONFIG.parameters, Uint8Array.of(...networkWord(COPIED_BYTES), COPY_PACKET)),
      attribute(CONFIG.mask, networkWord(FAIL_OPEN)),
      attribute(CONFIG.flags, networkWord(FAIL_OPEN)),
    ];
    return this.ask(request(CONFIGURE, WITH_ACK, netfilterHeader(0, this.number), ...settings));
  }
}
