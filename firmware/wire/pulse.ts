// The pulse wire: the pattern that a board drives, and how edges are reported.

export const PULSE_HIGH_MS = 50;
/** From one rising edge to the next is at least this, and less than PULSE_SPREAD_MS more. */
export const PULSE_LEAST_GAP_MS = 200;
export const PULSE_SPREAD_MS = 64;

// Rising edges are numbered from start-up, modulo 65,536. A clock request may have a body: the number of the first
// edge still wanted. The reply then goes on with these 16-bit words, up to the newest edge.
/** The number of the first edge listed. It is later than the one wanted when the board no longer has that. */
export const EDGES_FIRST = 0;
export const EDGES_LIST = 1;
/** An edge is a time in NTP format, and then its accuracy. */
export const EDGE_ACCURACY = 4;
export const EDGE_WORDS = 5;
