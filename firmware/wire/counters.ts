// Counters by their place in a counters reply. Each is 32 bits and wraps. A number never changes its meaning.

// Port n has PORT_COUNTERS of them, from n * PORT_COUNTERS.
export const PORT_COUNTERS = 4;
export const PORT_IN_PACKETS = 0;
export const PORT_IN_OCTETS = 1;
export const PORT_OUT_PACKETS = 2;
export const PORT_OUT_OCTETS = 3;

export const COUNT_FORWARDED = 16;
export const COUNT_STAMPED = 17;
export const COUNT_ECHOED = 18;
export const COUNT_ICMP_ECHOED = 19;
export const COUNT_ICMP_ERRORS_SENT = 20;
export const COUNT_ICMP_ERRORS_LIMITED = 21;
export const COUNT_ERROR_RETURNS = 22;
export const COUNT_BAD_DATA_SECTIONS = 23;
export const COUNT_PASSED_TO_HOST = 24;

export const DROP_PORT_DOWN = 25;
export const DROP_TRUNCATED = 26;
export const DROP_NOT_IPV4 = 27;
export const DROP_BAD_HEADER = 28;
export const DROP_BAD_IP_CHECKSUM = 29;
export const DROP_BAD_SOURCE = 30;
export const DROP_NOT_UNICAST = 31;
export const DROP_FILTERED = 32;
export const DROP_TTL_EXPIRED = 33;
export const DROP_NO_ROUTE = 34;
export const DROP_TOO_BIG = 35;
export const DROP_LOCAL_FRAGMENT = 36;
export const DROP_UNKNOWN_PROTOCOL = 37;
export const DROP_NOT_A_REQUEST = 38;
export const DROP_BAD_CHECKSUM = 39;
export const DROP_MALFORMED_REQUEST = 40;
export const DROP_INFO_NOT_SERVED = 41;
export const DROP_HOST_AWAY = 42;
export const DROP_HOST_LIMITED = 43;
export const DROP_OVERSIZE_FRAME = 44;
export const DROP_RECEIVE_OVERFLOW = 45;
export const DROP_SEND_FAILED = 46;
export const DROP_BAD_CONTROL_FRAME = 47;

export const UNSTAMPED_IP_OPTIONS = 48;
export const UNSTAMPED_FRAGMENT = 49;
export const UNSTAMPED_SHORT = 50;
export const UNSTAMPED_VERSION = 51;
export const UNSTAMPED_NOT_ECHO = 52;
export const UNSTAMPED_NOT_REQUESTED = 53;
export const UNSTAMPED_SLOW_PATH = 54;
export const UNSTAMPED_BAD_POINTER = 55;
export const UNSTAMPED_NO_ROOM = 56;
export const UNSTAMPED_TURNED_OFF = 57;

export const COUNT_REFLECTED = 58;
export const DROP_REFLECTION_LIMITED = 59;
export const DROP_REFLECTION_BOUNCED = 60;
export const COUNT_METERED = 61;
export const COUNT_METER_OVERFLOWS = 62;

export const COUNTERS = 63;
