// Control messages as bytes.
import * as wire from '../../../firmware/wire/control';
import { EDGES_FIRST, EDGES_LIST, EDGE_ACCURACY, EDGE_WORDS } from '../../../firmware/wire/pulse';
import { RUNTIME_ESPRUINO, RUNTIME_KALUMA } from '../../../hal/version';
import { crcOf } from '../../base/net/crc32';

export interface Message {
  version: number;
  type: number;
  sequence: number;
  body: Buffer;
}

export function wordsToBytes(words: readonly number[]): Buffer {
  const bytes = Buffer.alloc(2 * words.length);
  words.forEach((word, i) => bytes.writeUInt16BE(word, 2 * i));
  return bytes;
}

export function sealMessage(type: number, sequence: number, body: Uint8Array): Buffer {
  const end = wire.MESSAGE_BODY + body.length;
  const message = Buffer.alloc(end + wire.MESSAGE_CRC_BYTES);
  message[wire.MESSAGE_VERSION] = wire.CONTROL_VERSION;
  message[wire.MESSAGE_TYPE] = type;
  message.writeUInt16BE(sequence, wire.MESSAGE_SEQUENCE);
  message.set(body, wire.MESSAGE_BODY);
  message.writeUInt32BE(crcOf(message.subarray(0, end)), end);
  return message;
}

export function openMessage(frame: Buffer): Message | undefined {
  const end = frame.length - wire.MESSAGE_CRC_BYTES;
  if (end < wire.MESSAGE_BODY || frame.readUInt32BE(end) !== crcOf(frame.subarray(0, end))) return undefined;
  return {
    version: frame[wire.MESSAGE_VERSION]!,
    type: frame[wire.MESSAGE_TYPE]!,
    sequence: frame.readUInt16BE(wire.MESSAGE_SEQUENCE),
    body: frame.subarray(wire.MESSAGE_BODY, end),
  };
}

export interface Hello {
  firmwareVersion: string;
  capabilities: number;
  packetBytes: number;
  ports: number;
  bootId: number;
  /** From the chip's serial number; absent where the firmware tells none. */
  chipId?: number;
  /** Such as "Espruino 2v29", where the firmware tells it. */
  runtime?: string;
  /** Whole seconds on the board's own clock. */
  bootSeconds: number;
  nowSeconds: number;
  clockBits: number;
  wanderPpm: number;
  controlBaud: number;
  configCrc: number;
  /** The seconds that the board adds to its stamps; undefined until a controller has set them. */
  epoch: number | undefined;
}

/** The length of a hello from the first firmware. Later firmware only adds to it. */
const FIRST_HELLO_WORDS = 17;

function runtimeIn(body: Buffer): Pick<Hello, 'runtime'> {
  if (body.length < 2 * (wire.HELLO_RUNTIME + 4)) return {};
  const word = (at: number): number => body.readUInt16BE(2 * (wire.HELLO_RUNTIME + at));
  if (word(0) === RUNTIME_KALUMA) return { runtime: `Kaluma ${word(1)}.${word(2)}.${word(3)}` };
  const build = word(3) === 0 ? '' : `.${word(3)}`;
  return word(0) === RUNTIME_ESPRUINO ? { runtime: `Espruino ${word(1)}v${word(2)}${build}` } : {};
}

export function readHello(body: Buffer): Hello | undefined {
  if (body.length < 2 * FIRST_HELLO_WORDS) return undefined;
  const word = (at: number): number => body.readUInt16BE(2 * at);
  const long = (at: number): number => body.readUInt32BE(2 * at);
  const chipId = body.length >= 2 * (wire.HELLO_CHIP_ID + 2) ? long(wire.HELLO_CHIP_ID) : 0;
  return {
    firmwareVersion: `${word(wire.HELLO_FIRMWARE_VERSION) >> 8}.${word(wire.HELLO_FIRMWARE_VERSION) & 0xff}`,
    capabilities: word(wire.HELLO_CAPABILITIES),
    packetBytes: word(wire.HELLO_PACKET_BYTES),
    ports: word(wire.HELLO_PORTS),
    bootId: long(wire.HELLO_BOOT_ID),
    ...(chipId !== 0 && { chipId }),
    ...runtimeIn(body),
    bootSeconds: long(wire.HELLO_BOOT_SECONDS),
    nowSeconds: long(wire.HELLO_NOW_SECONDS),
    clockBits: Math.min(word(wire.HELLO_CLOCK_BITS), 32),
    wanderPpm: word(wire.HELLO_WANDER_PPM),
    controlBaud: word(wire.HELLO_CONTROL_BAUD) * 100,
    configCrc: long(wire.HELLO_CONFIG_CRC),
    epoch: word(wire.HELLO_HAS_EPOCH) ? word(wire.HELLO_EPOCH) : undefined,
  };
}

export interface ClockReply {
  received: bigint;
  earlierSent: bigint;
  earlierSequence: number;
  worstAccuracy: number;
  recentAccuracy: number;
  /** The pulse wire's, when they were asked for. `first` is the number of the first. */
  edges: { first: number; list: { time: bigint; accuracy: number }[] } | undefined;
}

function readEdges(bytes: Buffer): ClockReply['edges'] {
  if (bytes.length < 2 * EDGES_LIST) return undefined;
  const list = [];
  for (let at = 2 * EDGES_LIST; at + 2 * EDGE_WORDS <= bytes.length; at += 2 * EDGE_WORDS)
    list.push({
      time: bytes.readBigUInt64BE(at),
      accuracy: Math.min(bytes.readUInt16BE(at + 2 * EDGE_ACCURACY), 31),
    });
  return { first: bytes.readUInt16BE(2 * EDGES_FIRST), list };
}

export function readClockReply(body: Buffer): ClockReply | undefined {
  if (body.length < 2 * wire.CLOCK_WORDS) return undefined;
  return {
    received: body.readBigUInt64BE(2 * wire.CLOCK_RECEIVED),
    earlierSent: body.readBigUInt64BE(2 * wire.CLOCK_EARLIER_SENT),
    earlierSequence: body.readUInt16BE(2 * wire.CLOCK_EARLIER_SEQUENCE),
    worstAccuracy: body[2 * wire.CLOCK_ACCURACIES]!,
    recentAccuracy: body[2 * wire.CLOCK_ACCURACIES + 1]!,
    edges: readEdges(body.subarray(2 * wire.CLOCK_WORDS)),
  };
}
