// Unauthenticated TWAMP-Test packets (RFC 5357), which STAMP shares (RFC 8762). Offsets are in the UDP payload.

export const TWAMP_PORT = 862;

export const TEST_SEQUENCE = 0;
export const TEST_TIMESTAMP = 4;
export const TEST_ERROR_ESTIMATE = 12;
export const TEST_SENDER_BYTES = 14;
/** STAMP's session identifier (RFC 8972), in probes and replies. TWAMP has padding or zeros there. */
export const TEST_SSID = 14;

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

// What follows STAMP's base packet is a run of TLVs (RFC 8972, 4): flags, a type, the value's length, and the value.
export const TLV_TYPE = 1;
export const TLV_LENGTH = 2;
export const TLV_HEADER_BYTES = 4;
export const TLV_UNRECOGNISED = 0x80;
export const TLV_MALFORMED = 0x40;
export const TLV_INTEGRITY_FAILED = 0x20;
export const TLV_EXTRA_PADDING = 1;
/** Any further TLVs in a packet go back as they came, which a sender reads as unrecognised. */
export const MOST_TLVS = 32;

// An Error Estimate means multiplier × 2^(scale - 32) seconds.
export const ESTIMATE_SYNCHRONISED = 0x8000;
/** The Z bit: the timestamps are PTP's seconds and nanoseconds (RFC 8186). */
export const ESTIMATE_PTP_FORMAT = 0x4000;
export const ESTIMATE_SCALE_SHIFT = 8;
/** Not synchronised, and the largest error that can be said. */
export const ESTIMATE_UNKNOWN = 0x3fff;
