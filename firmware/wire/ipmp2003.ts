// draft-bennett-ippm-ipmp-01. IP options are forbidden, so offsets count from the start of the IP header.

export const PROTOCOL_IPMP_2003 = 253;

export const IPMP_FAUX_SOURCE_PORT = 20;
export const IPMP_FAUX_DESTINATION_PORT = 22;
export const IPMP_OPTIONS = 24;
export const IPMP_START_TTL = 26;
export const IPMP_FAUX_PROTOCOL = 27;
export const IPMP_VERSION = 28;
export const IPMP_INFO_FLAGS = 29;
export const IPMP_PATH_POINTER = 30;
export const IPMP_SOURCE_PORT = 32;
export const IPMP_DESTINATION_PORT = 34;
export const IPMP_PACKET_ID = 36;
export const IPMP_CHECKSUM = 38;
export const IPMP_HEADER_END = 40;

export const OPTION_TYPE_SHIFT = 12;
export const OPTION_RECORD = 0x0800;
export const OPTION_FAST_PATH_ONLY = 0x0400;
export const OPTION_TIMESTAMP = 0x0200;
export const OPTION_DATA = 0x0100;
export const OPTION_TURNAROUND = 0x0080;

export const TYPE_ECHO_REQUEST = 0;
export const TYPE_ECHO_REPLY = 1;
export const TYPE_INFO_REQUEST = 2;
export const TYPE_INFO_REPLY = 3;
export const TYPE_REDIRECT_REQUEST = 4;
/** Types 0, 1, 4 and 5, the ones that carry path records, have none of these bits. */
export const TYPE_NOT_ECHO_BITS = 0b1010;

export const RECORD_TIMESTAMP_TYPE_SHIFT = 13;
export const RECORD_NO_TIMESTAMP = 0xe000;
export const RECORD_FAST_PATH = 0x1000;
export const RECORD_ADDRESS_TYPE_SHIFT = 10;
export const RECORD_LOCATION_SHIFT = 8;
export const RECORD_ACCURACY_SHIFT = 3;
export const RECORD_TUNNEL = 0x0004;
export const RECORD_EXTENSIONS = 0x0002;
/** Bytes before the address: flags and TTL, with or without a timestamp between them. */
export const RECORD_TIMED_HEAD_BYTES = 8;
export const RECORD_UNTIMED_HEAD_BYTES = 4;

/** The other two address types, 1 (unresponsive) and 3 (opaque), answer no Information Request. */
export const ADDRESS_INTERFACE = 0;
export const ADDRESS_PROXY = 2;

export const LOCATION_RECEIVE = 0;
export const LOCATION_TRANSMIT = 1;
export const LOCATION_INTERNAL = 2;

export const ELEMENT_PAD = 0;
export const ELEMENT_ERROR_RETURN = 1;
export const ELEMENT_ECHO_OPTIONS = 253;
export const ELEMENT_END_ECHO_OPTIONS = 254;
export const ELEMENT_END = 255;
export const ECHO_OPTIONS_BYTES = 3;
export const ERROR_RETURN_BYTES = 4;
export const EXTENSION_IPV6_PROXY = 1;
export const EXTENSION_IPV6_PROXY_BYTES = 13;

export const ECHO_RECORDS_SHIFT = 6;
export const ECHO_SWAP_FAUX_PORTS = 0x20;
export const ECHO_RESET_TTL = 0x10;
export const ECHO_RECORD_ROUTE = 0x08;

/** Section 4.2 gives a bad checksum the same number as an invalid field. */
export const ERROR_INVALID_FIELD = 1;
export const ERROR_MISSING_ELEMENT = 2;

export const INFO_HAS_PROXY = 0x80;
export const INFO_HAS_TIMESTAMPS = 0x40;
export const INFO_HAS_EXTENSIONS = 0x20;

// A request has one more zero word before its version than a reply has.
export const INFO_REQUEST_VERSION = 32;
export const INFO_REQUEST_FLAGS = 33;
export const INFO_REQUEST_SOURCE_PORT = 36;
export const INFO_REQUEST_DESTINATION_PORT = 38;
export const INFO_REQUEST_PACKET_ID = 40;
export const INFO_REQUEST_CHECKSUM = 42;
export const INFO_REQUEST_ID = 44;
export const INFO_REQUEST_ADDRESS = 48;
export const INFO_REQUEST_HEADER_END = 52;

export const INFO_REPLY_PRECISION_HIGH = 26;
export const INFO_REPLY_PRECISION_LOW = 27;
export const INFO_REPLY_PERFORMANCE_POINTER = 30;
export const INFO_REPLY_ID = 40;
export const INFO_REPLY_ADDRESS = 44;
export const INFO_REPLY_ADDRESS_END = 48;
