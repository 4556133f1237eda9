// A 2003 message as the payload of a UDP datagram. docs/ipmp.md describes it.

/** No port is assigned. This one is above those that Linux gives out. */
export const IPMP_UDP_PORT = 61253;
/** "IPMP", in place of the faux ports. */
export const UDP_MARK_HIGH = 0x4950;
export const UDP_MARK_LOW = 0x4d50;
/** Where the message starts, from the start of the IP header. */
export const UDP_MESSAGE_AT = 28;
