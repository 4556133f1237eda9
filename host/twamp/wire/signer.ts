// The HMACs of test packets (RFC 2104), cut to 16 bytes. Node's createHmac sets the key up anew each time and leaves
// native objects to collect, which costs more than sending the packet. Two plain hashes over kept buffers do not.
import { createHash, hash as hashOnce } from 'node:crypto';
import { HMAC_BYTES } from './crypto';

type Hash = 'sha1' | 'sha256';

/** Of both hashes. */
const HASH_BLOCK_BYTES = 64;
const DIGEST_BYTES = { sha1: 20, sha256: 32 };
/** A text up to this long has a buffer kept for its length. */
const MOST_KEPT_BYTES = 256;

/** As a string, which is quicker to make than a Buffer. `crypto.hash` came with Node 20.12. */
const digestOf: (hash: Hash, bytes: Uint8Array) => string =
  typeof hashOnce === 'function'
    ? (hash, bytes) => hashOnce(hash, bytes, 'binary')
    : (hash, bytes) => createHash(hash).update(bytes).digest('binary');

export class Signer {
  private readonly key: Uint8Array;
  private readonly inner: Uint8Array[] = [];
  private readonly outer: Uint8Array;

  constructor(
    private readonly hash: Hash,
    key: Uint8Array,
  ) {
    this.key = key.length > HASH_BLOCK_BYTES ? Buffer.from(digestOf(hash, key), 'binary') : key;
    this.outer = this.keyed(0x5c, DIGEST_BYTES[hash]);
  }

  sign(text: Uint8Array, packet: Uint8Array, at: number): void {
    const hmac = this.hmacOf(text);
    for (let i = 0; i < HMAC_BYTES; i++) packet[at + i] = hmac.charCodeAt(i);
  }

  /** Takes the same time wherever the HMAC at `at` is wrong. */
  holds(text: Uint8Array, packet: Uint8Array, at: number): boolean {
    const hmac = this.hmacOf(text);
    let differences = 0;
    for (let i = 0; i < HMAC_BYTES; i++) differences |= packet[at + i]! ^ hmac.charCodeAt(i);
    return differences === 0;
  }

  /** A block of the key under `pad`, and room after it. */
  private keyed(pad: number, roomBytes: number): Uint8Array {
    const bytes = new Uint8Array(HASH_BLOCK_BYTES + roomBytes);
    for (let i = 0; i < HASH_BLOCK_BYTES; i++) bytes[i] = (this.key[i] ?? 0) ^ pad;
    return bytes;
  }

  private hmacOf(text: Uint8Array): string {
    const { hash, outer } = this;
    const inner = this.inner[text.length] ?? this.keyed(0x36, text.length);
    if (text.length <= MOST_KEPT_BYTES) this.inner[text.length] = inner;
    inner.set(text, HASH_BLOCK_BYTES);
    const digest = digestOf(hash, inner);
    for (let i = 0; i < digest.length; i++) outer[HASH_BLOCK_BYTES + i] = digest.charCodeAt(i);
    return digestOf(hash, outer);
  }
}
