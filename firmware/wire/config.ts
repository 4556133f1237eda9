// A board's configuration: a table of 16-bit words, sent and stored as runs of (offset, count, words).
// Boards keep it across upgrades, so a word never moves. New settings take spare words or extend the table.

export const CONFIG_FORMAT = 1;

export const MAX_PORTS = 4;
export const MAX_ROUTES = 16;
export const MAX_RULES = 8;
/** The control link, wherever a port is named. */
export const HOST_PORT = 4;

export const CONFIG_PORT_COUNT = 0;
export const CONFIG_ROUTE_COUNT = 1;
export const CONFIG_RULE_COUNT = 2;
export const CONFIG_PROTOCOL_2003 = 3;
export const CONFIG_PROTOCOL_1998 = 4;
export const CONFIG_FLAGS = 5;
export const CONFIG_TIMESTAMP_TYPE = 6;
export const CONFIG_ICMP_PER_SECOND = 7;
export const CONFIG_HOST_PER_SECOND = 8;
export const CONFIG_PROXY = 9;
/** The reflector's UDP port; 0 turns it off. */
export const CONFIG_REFLECT_PORT = 11;
export const CONFIG_REFLECT_PER_SECOND = 12;
/** One bit for each port whose arrivals are metered. */
export const CONFIG_METER_PORTS = 13;
export const CONFIG_METER_PAYLOAD = 14;
/** A packet is sampled when the high half of its ID is at most this. */
export const CONFIG_METER_SAMPLING = 15;
export const CONFIG_PORTS = 16;
export const CONFIG_ROUTES = CONFIG_PORTS + MAX_PORTS * 24;
export const CONFIG_RULES = CONFIG_ROUTES + MAX_ROUTES * 8;
export const CONFIG_METER_RULE = CONFIG_RULES + MAX_RULES * 16;
/** The port that answers IPMP in UDP; 0 turns that off, in transit too. The meter's rule has no action to keep here. */
export const CONFIG_UDP_PORT = CONFIG_METER_RULE + 14;
/** One of the PULSE_ modes. No rule uses this word, so older firmware takes it and ignores it. */
export const CONFIG_PULSE = CONFIG_METER_RULE + 15;
export const CONFIG_WORDS = CONFIG_METER_RULE + 16;

export const PULSE_OFF = 0;
export const PULSE_LISTEN = 1;
/** A board that drives the wire listens to it too. */
export const PULSE_DRIVE = 2;

/** Answer a bad checksum or data section with an Error Return. */
export const FLAG_ERROR_RETURN = 0x01;
/** Probes take the same path through the board as other packets. */
export const FLAG_FAST_PATH = 0x02;

export const PORT_WORDS = 24;
export const PORT_ADDRESS = 0;
export const PORT_MASK = 2;
export const PORT_BROADCAST = 4;
export const PORT_MTU = 6;
/** One bit for each LOCATION_ at which this port stamps. */
export const PORT_STAMPS = 7;
export const PORT_ADDRESS_TYPE = 8;
export const PORT_TUNNEL = 9;
/** What records name: the port's address, or its opaque identifier. */
export const PORT_RECORD_ADDRESS = 10;
/** The length of the record extensions in 32-bit words, End and padding included. */
export const PORT_EXTENSION_LENGTH = 12;
export const PORT_EXTENSIONS = 14;
export const MAX_EXTENSION_BYTES = 20;

// Routes are sorted longest prefix first. A prefix is two words of network, then two of mask.
export const ROUTE_WORDS = 8;
export const ROUTE_PREFIX = 0;
export const ROUTE_PORT = 4;
/** Zero when the destination is on the link. */
export const ROUTE_GATEWAY = 5;

export const RULE_WORDS = 16;
export const RULE_SOURCE = 0;
export const RULE_DESTINATION = 4;
/** A value and then a mask, over the TOS byte (high) and the protocol (low). */
export const RULE_CLASS = 8;
/** The lowest port, then the highest. */
export const RULE_SOURCE_PORTS = 10;
export const RULE_DESTINATION_PORTS = 12;
export const RULE_ACTION = 14;

/** Any lower action is a queue, 0 to 3; a higher queue is served first. */
export const ACTION_DROP = 4;
