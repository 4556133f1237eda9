// The board's meter: what a packet's ID is made from, and how records are drained.

// The ID is the CRC-32 of these IPv4 fields, then the first bytes of the payload with any TCP or UDP checksum zeroed.
export const ID_LENGTH = 0;
export const ID_IP_ID = 2;
export const ID_PROTOCOL = 4;
export const ID_ADDRESSES = 5;
export const ID_PAYLOAD = 13;
export const MAX_ID_PAYLOAD_BYTES = 64;
export const DEFAULT_ID_PAYLOAD_BYTES = 32;

export const METERED_ID = 0;
/** The low 8 bits of the stamp's seconds and 24 of its fraction; DRAINED_NOW supplies the rest. */
export const METERED_TIME = 4;
export const METERED_LENGTH = 8;
export const METERED_TOS = 10;
export const METERED_PROTOCOL = 11;
export const METERED_ADDRESSES = 12;
/** Zero when the packet shows no TCP or UDP ports. */
export const METERED_PORTS = 20;
export const METERED_BYTES = 24;

// Records are numbered, modulo 65,536. A drain request's body is the number of the first record that is still
// wanted, which frees those before it, so a lost reply loses nothing. An empty body frees them all.
// The reply's body:
/** The seconds that a stamp made now would have, and the top of its fraction. */
export const DRAINED_NOW = 0;
export const DRAINED_FIRST = 4;
/** How many records the ring holds, these included. */
export const DRAINED_WAITING = 6;
/** The 32-bit count of packets that found the ring full. */
export const DRAINED_OVERFLOWS = 8;
export const DRAINED_RECORDS = 12;
export const MAX_DRAINED_RECORDS = 23;
