// RFC 791 and RFC 792. Offsets are bytes from the start of their own header.

export const IP_VERSION_IHL = 0;
export const IP_TOS = 1;
export const IP_LENGTH = 2;
export const IP_ID = 4;
export const IP_FRAGMENT = 6;
export const IP_TTL = 8;
export const IP_PROTOCOL = 9;
export const IP_CHECKSUM = 10;
export const IP_SOURCE = 12;
export const IP_DESTINATION = 16;
export const IP_HEADER_BYTES = 20;

/** Version 4 with no options. */
export const IP_PLAIN_HEADER = 0x45;
export const IP_DONT_FRAGMENT = 0x4000;
export const IP_FRAGMENT_OFFSET = 0x1fff;
/** More-fragments and the offset: zero in a whole packet. */
export const IP_IS_FRAGMENT = 0x3fff;
export const IP_DEFAULT_TTL = 64;
/** The datagram that every IPv4 host accepts. */
export const IP_SAFE_BYTES = 576;

export const PROTOCOL_ICMP = 1;
export const PROTOCOL_TCP = 6;
export const PROTOCOL_UDP = 17;

export const UDP_DESTINATION_PORT = 2;
export const UDP_LENGTH = 4;
export const UDP_CHECKSUM = 6;
export const UDP_HEADER_BYTES = 8;
export const TCP_SEQUENCE = 4;
export const TCP_DATA_OFFSET = 12;
export const TCP_FLAGS = 13;
export const TCP_CHECKSUM = 16;
export const TCP_HEADER_BYTES = 20;

export const ICMP_TYPE = 0;
export const ICMP_CHECKSUM = 2;
export const ICMP_NEXT_MTU = 6;
export const ICMP_HEADER_BYTES = 8;

export const ICMP_ECHO_REPLY = 0;
export const ICMP_ECHO_REQUEST = 8;

// Errors as one word: the type, then the code.
export const ICMP_NET_UNREACHABLE = 0x0300;
export const ICMP_PROTOCOL_UNREACHABLE = 0x0302;
export const ICMP_PORT_UNREACHABLE = 0x0303;
export const ICMP_FRAGMENTATION_NEEDED = 0x0304;
export const ICMP_TIME_EXCEEDED = 0x0b00;
