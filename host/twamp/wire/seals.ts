// How a test packet is signed and encrypted: by TWAMP's two keyed modes, or by STAMP's one.
import { BLOCK_BYTES, HMAC_BYTES, PacketCipher } from './crypto';
import type { Keys } from './crypto';
import { Signer } from './signer';

/** Works in place, on a packet whose fields, the last of which is its HMAC, end at `fieldBytes`. */
export interface Seal {
  /** If so, the timestamp has to be written before the packet is sealed. */
  readonly coversTime: boolean;
  close(packet: Buffer, fieldBytes: number): void;
  /** False if the HMAC is wrong. */
  open(packet: Buffer, fieldBytes: number): boolean;
}

export function twampSeal(mode: 'authenticated' | 'encrypted', keys: Keys): Seal {
  const [cipher, signer] = [new PacketCipher(keys.aes), new Signer('sha1', keys.hmac)];
  const coversTime = mode === 'encrypted';
  const coveredOf = (packet: Buffer, fieldBytes: number): Buffer =>
    packet.subarray(0, coversTime ? fieldBytes - HMAC_BYTES : BLOCK_BYTES);
  return {
    coversTime,
    close(packet, fieldBytes) {
      const covered = coveredOf(packet, fieldBytes);
      signer.sign(covered, packet, fieldBytes - HMAC_BYTES);
      cipher.encrypt(covered);
    },
    open(packet, fieldBytes) {
      const covered = coveredOf(packet, fieldBytes);
      cipher.decrypt(covered);
      return signer.holds(covered, packet, fieldBytes - HMAC_BYTES);
    },
  };
}

/** STAMP signs with HMAC-SHA-256 under the shared key itself, and encrypts nothing (RFC 8762, 4.4). */
export function stampSigner(key: Uint8Array): Signer {
  return new Signer('sha256', key);
}

export function stampSeal(signer: Signer): Seal {
  return {
    coversTime: true,
    close: (packet, end) => signer.sign(packet.subarray(0, end - HMAC_BYTES), packet, end - HMAC_BYTES),
    open: (packet, end) => signer.holds(packet.subarray(0, end - HMAC_BYTES), packet, end - HMAC_BYTES),
  };
}
