// The control link between a board and its controller. docs/control-link.md describes it.

export const CONTROL_VERSION = 1;
/** Major in the high byte, minor in the low. */
export const FIRMWARE_VERSION = 0x0002;

export const MESSAGE_VERSION = 0;
export const MESSAGE_TYPE = 1;
export const MESSAGE_SEQUENCE = 2;
export const MESSAGE_BODY = 4;
export const MESSAGE_CRC_BYTES = 4;
/** The longest message to a board and from one, CRC included. */
export const MESSAGE_BYTES = 1024;
export const REPLY_BYTES = 592;

export const MESSAGE_HELLO = 1;
export const MESSAGE_CONFIGURE = 2;
export const MESSAGE_RELEASE = 3;
export const MESSAGE_COUNTERS = 4;
export const MESSAGE_CLOCK = 5;
export const MESSAGE_EPOCH = 6;
export const MESSAGE_SEND_PACKET = 7;
export const MESSAGE_REAL_TIME = 8;
export const MESSAGE_DRAIN_METER = 9;
export const MESSAGE_TRIAL_PACKET = 10;
export const MESSAGE_TRIAL_CONFIGURATION = 11;
export const MESSAGE_STATUS = 12;
/** Set in the type of everything that a board sends, so that an echoed request is never taken for a reply. */
export const FROM_BOARD = 0x80;
export const MESSAGE_PASSED_PACKET = 0xfe;
export const MESSAGE_REFUSED = 0xff;

export const REFUSED_VERSION = 1;
export const REFUSED_TYPE = 2;
export const REFUSED_BODY = 3;
/** The board has restarted since its epoch was last set. */
export const REFUSED_NO_EPOCH = 4;

// The body of a hello reply, in 16-bit words.
export const HELLO_FIRMWARE_VERSION = 0;
export const HELLO_CAPABILITIES = 1;
export const HELLO_PACKET_BYTES = 2;
export const HELLO_PORTS = 3;
export const HELLO_BOOT_ID = 4;
export const HELLO_BOOT_SECONDS = 6;
export const HELLO_CLOCK_BITS = 8;
/** The control port's bit rate in hundreds; 0 where no UART paces it. */
export const HELLO_CONTROL_BAUD = 9;
export const HELLO_CONFIG_CRC = 10;
export const HELLO_HAS_EPOCH = 12;
export const HELLO_EPOCH = 13;
/** How far the clock's rate may stray from its recent mean, in parts per million. */
export const HELLO_WANDER_PPM = 14;
export const HELLO_NOW_SECONDS = 15;
/** A CRC-32 of the chip's serial number; 0 where the runtime tells none. */
export const HELLO_CHIP_ID = 17;
/** The runtime, as 1 for Espruino or 2 for Kaluma, and then the three numbers of its version; zeros if unknown. */
export const HELLO_RUNTIME = 19;
export const HELLO_WORDS = 23;

export const CAN_ICMP = 0x01;
export const CAN_IPMP_2003 = 0x02;
export const CAN_IPMP_1998 = 0x04;
export const CAN_RULES = 0x08;
export const CAN_REFLECT = 0x10;
export const CAN_METER = 0x20;
/** The board has a pulse pin. The core cannot know that, so this is set after `boot`. */
export const CAN_PULSE = 0x40;
export const CAN_COUNT_FLOWS = 0x80;
export const CAN_UDP = 0x0100;
export const CAN_STATUS = 0x0200;
/** The runtime loses input that queues up, so a long message has to come in pieces. */
export const NEEDS_PIECES = 0x0400;
/** A packet to send may follow a port's number, and is then handled as if it had arrived there. */
export const CAN_ENTER = 0x0800;

/** Such a board answers each whole piece with a frame of this one byte, and the host then sends the next. */
export const PIECE_TAKEN = 0x06;
export const PIECE_BYTES = 60;

// The body of a status reply, in 16-bit words. The first two have a bit for each port.
export const STATUS_LINKS_KNOWN = 0;
export const STATUS_LINKS_UP = 1;
/** The draft's Processing Overhead; 0 where the board cannot measure it. */
export const STATUS_OVERHEAD_US = 2;
export const STATUS_WORDS = 3;

// The body of a clock reply, in 16-bit words. A time is four of them, in NTP format.
export const CLOCK_RECEIVED = 0;
/** When the clock reply before this one was written: unknown until after its own CRC was sealed. */
export const CLOCK_EARLIER_SENT = 4;
export const CLOCK_EARLIER_SEQUENCE = 8;
/** The worst accuracy of any stamp: since start-up in the high byte, since the last clock reply in the low. */
export const CLOCK_ACCURACIES = 9;
export const CLOCK_WORDS = 10;
export const NO_STAMPS_ACCURACY = 31;

// The body of a real-time message, in bytes: a reading of the board's clock, and the real time that it stands for.
export const REAL_TIME_READING = 0;
export const REAL_TIME_REAL = 8;
/** A TWAMP Error Estimate that holds for REAL_TIME_SECONDS after the reading. */
export const REAL_TIME_ESTIMATE = 16;
/** Real seconds in one of the board's: a whole byte, then four of fraction. */
export const REAL_TIME_RATE = 18;
export const REAL_TIME_BYTES = 23;
export const REAL_TIME_SECONDS = 8;

/** A board that has heard nothing for longer stops passing packets to the host. */
export const HOST_AWAY_SECONDS = 10;
