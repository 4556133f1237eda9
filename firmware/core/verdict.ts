// What the core asks its caller to do with `packet`. The port, queue and length are in `state`.

export const DROP = 0;
export const SEND = 0x01;
export const PASS_TO_HOST = 0x02;
/** With SEND: read the clock into `time` and call `stampLate` with LOCATION_INTERNAL. */
export const STAMP_INTERNAL = 0x04;
/** With SEND: put the time of sending in `time` and call `stampLate` with LOCATION_TRANSMIT. */
export const STAMP_TRANSMIT = 0x08;
