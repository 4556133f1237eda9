// The keys, ciphers and HMAC of RFC 4656.
import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  pbkdf2,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';
import { promisify } from 'node:util';

export const BLOCK_BYTES = 16;
export const HMAC_BYTES = 16;
const HMAC_KEY_BYTES = 32;
const ZERO_IV = Buffer.alloc(BLOCK_BYTES);

export interface Keys {
  aes: Buffer;
  hmac: Buffer;
}

/** Takes whole blocks. Each call goes on from the last. */
export type CbcStream = (blocks: Buffer) => Buffer;

export function encryptor(key: Buffer, iv: Buffer = ZERO_IV): CbcStream {
  const cipher = createCipheriv('aes-128-cbc', key, iv).setAutoPadding(false);
  return (blocks) => cipher.update(blocks);
}

export function decryptor(key: Buffer, iv: Buffer = ZERO_IV): CbcStream {
  const cipher = createDecipheriv('aes-128-cbc', key, iv).setAutoPadding(false);
  return (blocks) => cipher.update(blocks);
}

export function hmacOf(key: Buffer, bytes: Buffer): Buffer {
  return createHmac('sha1', key).update(bytes).digest().subarray(0, HMAC_BYTES);
}

export function hmacHolds(key: Buffer, bytes: Buffer, claimed: Buffer): boolean {
  return timingSafeEqual(hmacOf(key, bytes), claimed);
}

export function newKeys(): Keys {
  return { aes: randomBytes(BLOCK_BYTES), hmac: randomBytes(HMAC_KEY_BYTES) };
}

/** What a server's greeting gives the client to prove that it knows a pass-phrase. */
export interface Challenge {
  challenge: Buffer;
  salt: Buffer;
  count: number;
}

function deriveKey(passPhrase: Uint8Array, { salt, count }: Challenge): Promise<Buffer> {
  return promisify(pbkdf2)(passPhrase, salt, count, BLOCK_BYTES, 'sha1');
}

export async function sealToken(passPhrase: Uint8Array, asked: Challenge, keys: Keys): Promise<Buffer> {
  return encryptor(await deriveKey(passPhrase, asked))(Buffer.concat([asked.challenge, keys.aes, keys.hmac]));
}

/** The client's keys; undefined if it used another pass-phrase. */
export async function openToken(
  passPhrase: Uint8Array,
  asked: Challenge,
  token: Buffer,
): Promise<Keys | undefined> {
  const clear = decryptor(await deriveKey(passPhrase, asked))(token);
  if (!timingSafeEqual(clear.subarray(0, BLOCK_BYTES), asked.challenge)) return undefined;
  return { aes: clear.subarray(BLOCK_BYTES, 2 * BLOCK_BYTES), hmac: clear.subarray(2 * BLOCK_BYTES) };
}

/** A test session's keys. For one block, CBC from a zero IV is the ECB that the RFC asks for. */
export function sessionKeys(control: Keys, sid: Buffer): Keys {
  return { aes: encryptor(sid)(control.aes), hmac: encryptor(sid)(control.hmac) };
}

function keepLastBlock(blocks: Buffer, into: Buffer): void {
  for (let i = 0; i < BLOCK_BYTES; i++) into[i] = blocks[blocks.length - BLOCK_BYTES + i]!;
}

/** CBC that starts from a zero IV for each packet, on one key schedule. Works in place. */
export class PacketCipher {
  private readonly encryptOn: CbcStream;
  private readonly decryptOn: CbcStream;
  // Each stream chains from its last cipher block; adding that block in again cancels it.
  private readonly lastSent = Buffer.alloc(BLOCK_BYTES);
  private readonly lastReceived = Buffer.alloc(BLOCK_BYTES);

  constructor(key: Buffer) {
    this.encryptOn = encryptor(key);
    this.decryptOn = decryptor(key);
  }

  encrypt(blocks: Buffer): void {
    for (let i = 0; i < BLOCK_BYTES; i++) blocks[i]! ^= this.lastSent[i]!;
    blocks.set(this.encryptOn(blocks));
    keepLastBlock(blocks, this.lastSent);
  }

  decrypt(blocks: Buffer): void {
    const clear = this.decryptOn(blocks);
    for (let i = 0; i < BLOCK_BYTES; i++) clear[i]! ^= this.lastReceived[i]!;
    keepLastBlock(blocks, this.lastReceived);
    blocks.set(clear);
  }
}
