// The layout work of a stateless TWAMP Light and STAMP reflector. The host's reflector calls it too.
import {
  STAMP_BYTES,
  TEST_REFLECTOR_BYTES,
  TEST_SENDER_BYTES,
  TEST_SENDER_ERROR_ESTIMATE,
  TEST_SENDER_SEQUENCE,
  TEST_SENDER_TIMESTAMP,
  TEST_SENDER_TTL,
  TEST_SHORTEST_REPLY_BYTES,
  TEST_TIMESTAMP,
} from '../wire/twamp';
import { copyBytes } from './bytes';
import { wordOf } from './words';

/** A round trip is taken to be shorter than this. */
const LOOP_SECONDS = 64;

/**
 * Whether the payload at `at` is another reflector's answer to one of our own, which it shows by quoting a
 * time that we gave just now. Answering it would bounce it between the two for ever.
 */
export function isBounced(
  bytes: Uint8Array,
  at: number,
  length: number,
  secondsHigh: number,
  secondsLow: number,
): boolean {
  if (length < TEST_SHORTEST_REPLY_BYTES || bytes[at + TEST_SENDER_ERROR_ESTIMATE + 1] === 0) return false;
  const age = secondsLow + 1 - wordOf(bytes, at + TEST_SENDER_TIMESTAMP + 2);
  return (
    (age & 0xffff) <= LOOP_SECONDS &&
    wordOf(bytes, at + TEST_SENDER_TIMESTAMP) === ((secondsHigh + (age >> 16)) & 0xffff)
  );
}

/** Turns a sender's payload into the reply, with zeros for our two times and Error Estimate. Returns its length. */
export function layOutReflection(bytes: Uint8Array, at: number, length: number, senderTtl: number): number {
  copyBytes(bytes, at + TEST_SENDER_SEQUENCE, bytes, at, TEST_SENDER_BYTES);
  for (let i = TEST_TIMESTAMP; i < TEST_SENDER_SEQUENCE; i++) bytes[at + i] = 0;
  for (let i = TEST_SHORTEST_REPLY_BYTES; i < STAMP_BYTES; i++) bytes[at + i] = 0;
  bytes[at + TEST_SENDER_TTL] = senderTtl;
  return length > TEST_REFLECTOR_BYTES ? length : TEST_REFLECTOR_BYTES;
}
