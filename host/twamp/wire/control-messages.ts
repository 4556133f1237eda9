// TWAMP-Control messages (RFC 4656, 3; RFC 5357, 3). Sizes and contents here leave out the closing HMAC.
import type { IpVersion } from '../../base/net/address';
import { addressText } from '../../base/net/address-text';
import { ntpFromUs, usFromNtp } from '../../base/clocks/ntp';
import { bytesOf } from '../sockets/addresses';
import type { Challenge } from './crypto';

export const GREETING_BYTES = 64;
export const SET_UP_BYTES = 164;
/** Server-Start comes in two parts: encryption begins between them. */
export const SERVER_START_BYTES = 32;
export const START_TIME_BYTES = 16;
export const REQUEST_BYTES = 96;
export const ACCEPT_SESSION_BYTES = 32;
/** Start-Sessions, Start-Ack and Stop-Sessions. */
export const SHORT_MESSAGE_BYTES = 16;
export const KEY_ID_BYTES = 80;
export const SID_BYTES = 16;

export const COMMAND_START = 2;
export const COMMAND_STOP = 3;
export const COMMAND_REQUEST = 5;

export const ACCEPT_OK = 0;
export const ACCEPT_FAILURE = 1;
export const ACCEPT_INTERNAL_ERROR = 2;
export const ACCEPT_UNSUPPORTED = 3;
export const ACCEPT_PERMANENT_LIMIT = 4;
export const ACCEPT_TEMPORARY_LIMIT = 5;

export interface Greeting extends Challenge {
  modes: number;
}

export function writeGreeting({ modes, challenge, salt, count }: Greeting): Buffer {
  const bytes = Buffer.alloc(GREETING_BYTES);
  bytes.writeUInt32BE(modes, 12);
  bytes.set(challenge, 16);
  bytes.set(salt, 32);
  bytes.writeUInt32BE(count, 48);
  return bytes;
}

export function readGreeting(bytes: Buffer): Greeting {
  return {
    modes: bytes.readUInt32BE(12),
    challenge: bytes.subarray(16, 32),
    salt: bytes.subarray(32, 48),
    count: bytes.readUInt32BE(48),
  };
}

interface Credentials {
  keyId: string;
  token: Buffer;
  iv: Buffer;
}

export function writeSetUp(mode: number, credentials?: Credentials): Buffer {
  const bytes = Buffer.alloc(SET_UP_BYTES);
  bytes.writeUInt32BE(mode, 0);
  if (credentials) {
    bytes.write(credentials.keyId, 4, KEY_ID_BYTES);
    bytes.set(credentials.token, 84);
    bytes.set(credentials.iv, 148);
  }
  return bytes;
}

export function readSetUp(bytes: Buffer): Credentials & { mode: number } {
  return {
    mode: bytes.readUInt32BE(0),
    keyId: bytes.toString('utf8', 4, 4 + KEY_ID_BYTES).split('\0', 1)[0]!,
    token: bytes.subarray(84, 148),
    iv: bytes.subarray(148, 164),
  };
}

export function writeServerStart(accept: number, iv?: Buffer): Buffer {
  const bytes = Buffer.alloc(SERVER_START_BYTES);
  bytes[15] = accept;
  iv?.copy(bytes, 16);
  return bytes;
}

export function readServerStart(bytes: Buffer): { accept: number; iv: Buffer } {
  return { accept: bytes[15]!, iv: bytes.subarray(16, 32) };
}

export function writeStartTime(ntp: bigint): Buffer {
  const bytes = Buffer.alloc(START_TIME_BYTES);
  bytes.writeBigUInt64BE(ntp);
  return bytes;
}

export interface SessionRequest {
  version: IpVersion;
  /** An address that is undefined is sent as zeros, and means the control connection's. */
  senderAddress: string | undefined;
  senderPort: number;
  receiverAddress: string | undefined;
  receiverPort: number;
  paddingBytes: number;
  /** In NTP format; 0 for at once. */
  startTime: bigint;
  timeoutUs: number;
  dscp: number;
}

export function writeRequest(request: SessionRequest): Buffer {
  const bytes = Buffer.alloc(REQUEST_BYTES);
  bytes[0] = COMMAND_REQUEST;
  bytes[1] = request.version;
  bytes.writeUInt16BE(request.senderPort, 12);
  bytes.writeUInt16BE(request.receiverPort, 14);
  if (request.senderAddress) bytes.set(bytesOf(request.senderAddress), 16);
  if (request.receiverAddress) bytes.set(bytesOf(request.receiverAddress), 32);
  bytes.writeUInt32BE(request.paddingBytes, 64);
  bytes.writeBigUInt64BE(request.startTime, 68);
  bytes.writeBigUInt64BE(ntpFromUs(request.timeoutUs), 76);
  bytes[84] = request.dscp;
  return bytes;
}

/** The request, or in words the part of it that TWAMP does not allow. */
export function readRequest(bytes: Buffer): SessionRequest | string {
  const version = bytes[1]! & 15;
  if (version !== 4 && version !== 6) return `IP version ${version}`;
  if (bytes[2] !== 0 || bytes[3] !== 0) return 'Conf-Sender or Conf-Receiver';
  if (bytes.readUInt32BE(4) !== 0) return 'a send schedule';
  if (bytes[84]! > 63) return 'a Type-P that is not a DSCP';
  const addressAt = (at: number): string | undefined => {
    const field = bytes.subarray(at, at + (version === 4 ? 4 : 16));
    return field.some(Boolean) ? addressText(field) : undefined;
  };
  return {
    version,
    senderAddress: addressAt(16),
    senderPort: bytes.readUInt16BE(12),
    receiverAddress: addressAt(32),
    receiverPort: bytes.readUInt16BE(14),
    paddingBytes: bytes.readUInt32BE(64),
    startTime: bytes.readBigUInt64BE(68),
    timeoutUs: usFromNtp(bytes.readBigUInt64BE(76)),
    dscp: bytes[84]!,
  };
}

export interface AcceptedSession {
  port: number;
  sid: Buffer;
}

export function writeAcceptSession(accept: number, session?: AcceptedSession): Buffer {
  const bytes = Buffer.alloc(ACCEPT_SESSION_BYTES);
  bytes[0] = accept;
  bytes.writeUInt16BE(session?.port ?? 0, 2);
  session?.sid.copy(bytes, 4);
  return bytes;
}

export function readAcceptSession(bytes: Buffer): AcceptedSession & { accept: number } {
  return { accept: bytes[0]!, port: bytes.readUInt16BE(2), sid: bytes.subarray(4, 4 + SID_BYTES) };
}

/** Start-Sessions, with COMMAND_START, or Start-Ack, with an Accept value. */
export function writeShortMessage(firstByte: number): Buffer {
  return Buffer.alloc(SHORT_MESSAGE_BYTES).fill(firstByte, 0, 1);
}

export function writeStop(sessions: number): Buffer {
  const bytes = writeShortMessage(COMMAND_STOP);
  bytes.writeUInt32BE(sessions, 4);
  return bytes;
}

export function sessionsInStop(bytes: Buffer): number {
  return bytes.readUInt32BE(4);
}
