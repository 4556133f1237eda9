// Counts of a run's probes in 2003 records, which show where probes were lost. docs/ipmp.md describes them.

// In an echo's Info Request Flags. The other six bits tell one run from the next.
export const FLOW_COUNT = 0x80;
export const FLOW_REPORT = 0x40;

// A record's last extension. With the End after it, it adds two words.
export const EXTENSION_FLOW_COUNT = 240;
export const FLOW_EXTENSION_FLAGS = 2;
/** The packet id with which counting began. */
export const FLOW_EXTENSION_FIRST = 3;
/** How many different packet ids have passed since, this one included, modulo 65,536. */
export const FLOW_EXTENSION_COUNT = 5;
export const FLOW_EXTENSION_LENGTH = 7;
export const FLOW_EXTENSION_BYTES = 8;

/** A later probe has passed already, and is in the count. */
export const FLOW_OVERTAKEN = 0x01;
/** Probes of this run may have passed uncounted before the first. */
export const FLOW_BEGUN_LATE = 0x02;
