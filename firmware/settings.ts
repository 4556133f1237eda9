// What a board's build may change. The defaults are the largest core, as the lab runs it.

/** The largest IP packet, and so the largest MTU. */
export const PACKET_BYTES: number = 1500;
/** Ports 0 to SLIP_PORTS - 1 may carry SLIP; each costs one packet of RAM. */
export const SLIP_PORTS: number = 4;

/** The core runs from interrupts, in firmware/plane/. The next two are for that alone. */
export const IN_INTERRUPTS: boolean = false;
export const WITH_ETHERNET: boolean = true;
/** How many packets can be on the board at once; at most 15. */
export const PACKET_SLOTS: number = 15;

export const WITH_IPMP_1998: boolean = true;
export const WITH_RULES: boolean = true;
export const WITH_REFLECTOR: boolean = true;
export const WITH_UDP: boolean = true;
/** The size of the meter's ring: a power of two, or 0 for no meter. */
export const METER_RECORDS: number = 64;
/** How many runs of probes can be counted at once, each direction apart; 0 for none. */
export const COUNTED_FLOWS: number = 16;
/** How many edges of the pulse wire are kept: 16, or 0 for a board with no pulse pin. */
export const PULSE_EDGES: number = 16;
