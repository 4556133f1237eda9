// Unauthenticated TWAMP-Test packets (RFC 5357), which STAMP shares (RFC 8762). Offsets are in the UDP payload.

export const TWAMP_PORT = 862;

export const TEST_SEQUENCE = 0;
export const TEST_TIMESTAMP = 4;
export const TEST_ERROR_ESTIMATE = 12;
export const TEST_SENDER_BYTES = 14;

export const TEST_RECEIVE_TIMESTAMP = 16;
/** The sender's first TEST_SENDER_BYTES are copied here. */
export const TEST_SENDER_SEQUENCE = 24;
export const TEST_SENDER_TIMESTAMP = 28;
export const TEST_SENDER_ERROR_ESTIMATE = 36;
export const TEST_SENDER_TTL = 40;
export const TEST_REFLECTOR_BYTES = 41;
/** STAMP has zeros from TEST_REFLECTOR_BYTES up to here. */
export const STAMP_BYTES = 44;
/** Some reflectors end their reply with the copy of the sender's fields. */
export const TEST_SHORTEST_REPLY_BYTES = 38;
/** Below this are services that answer anything, such as echo and chargen, and no sender. */
export const LOWEST_SENDER_PORT = 64;
/** Both ends send with this TTL, so that the other can count hops. */
export const TEST_TTL = 255;

// An Error Estimate means multiplier × 2^(scale - 32) seconds.
export const ESTIMATE_SYNCHRONISED = 0x8000;
/** In STAMP, the timestamps are PTP's seconds and nanoseconds. */
export const ESTIMATE_PTP_FORMAT = 0x4000;
export const ESTIMATE_SCALE_SHIFT = 8;
/** Not synchronised, and the largest error that can be said. */
export const ESTIMATE_UNKNOWN = 0x3fff;
