// RFC 1055. The control link uses the same framing, and can escape any other byte as well.

export const SLIP_END = 0xc0;
export const SLIP_ESCAPE = 0xdb;
export const SLIP_ESCAPED_END = 0xdc;
export const SLIP_ESCAPED_ESCAPE = 0xdd;

/** On the control link, SLIP_ESCAPE and then any other byte means that byte with this bit flipped. */
export const CONTROL_ESCAPE_BIT = 0x40;
/** Ctrl-C: stops the program on an Espruino or Kaluma console. */
export const CONSOLE_INTERRUPT = 0x03;
