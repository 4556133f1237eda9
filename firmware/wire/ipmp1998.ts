// McGregor's IPMP of September 1998. Offsets count from the start of the IP header.

export const PROTOCOL_IPMP_1998 = 254;

export const IPMP98_VERSION = 20;
export const IPMP98_QUEUE_TYPE = 21;
export const IPMP98_CHECKSUM = 22;
export const IPMP98_TYPE = 25;
export const IPMP98_RETURNED_TTL = 26;
export const IPMP98_RETURN_TYPE = 27;
export const IPMP98_LENGTH = 28;
export const IPMP98_PATH_POINTER = 30;
export const IPMP98_HEADER_END = 32;
export const IPMP98_RECORD_BYTES = 12;

export const TYPE98_ECHO_REPLY = 0;
export const TYPE98_ECHO_REQUEST = 1;
export const TYPE98_INFO_REQUEST = 32;
export const TYPE98_INFO_REPLY = 33;

export const INFO98_REQUEST_END = 28;
export const INFO98_PRECISION = 27;
export const INFO98_PERFORMANCE_POINTER = 30;
export const INFO98_ADDRESS = 32;
export const INFO98_ADDRESS_END = 36;
