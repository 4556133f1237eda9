// The W5500's registers, as far as socket 0 in MACRAW mode needs them, and what both of its drivers assume.

export const W5500_BUFFER_BYTES = 16384;

// An access begins with two bytes of address and then this: the block, shifted left by three.
export const BLOCK_COMMON = 0x00;
export const BLOCK_SOCKET = 0x08;
export const BLOCK_TX = 0x10;
export const BLOCK_RX = 0x18;
export const BLOCK_WRITE = 0x04;
export const BLOCKS_PER_SOCKET = 0x20;

export const MR = 0x00;
export const MR_RESET = 0x80;
export const SHAR = 0x09;
export const SIMR = 0x18;
export const PHYCFGR = 0x2e;
export const PHYCFGR_LINK = 0x01;
export const PHYCFGR_FULL_DUPLEX = 0x04;
export const VERSIONR = 0x39;
export const W5500_VERSION = 4;
export const SN_MR = 0x00;
/** MACRAW, for our own address and broadcasts only, with multicast and IPv6 blocked. */
export const SN_MR_MACRAW_FILTERED = 0xb4;
export const SN_CR = 0x01;
export const CR_OPEN = 0x01;
export const CR_SEND = 0x20;
export const CR_RECV = 0x40;
export const SN_IR = 0x02;
export const IR_RECV = 0x04;
export const SN_SR = 0x03;
export const SR_MACRAW = 0x42;
/** Followed by the transmit buffer's size. Both are in kilobytes. */
export const SN_RXBUF_SIZE = 0x1e;
export const SN_TX_RD = 0x22;
export const SN_TX_WR = 0x24;
export const SN_RX_RSR = 0x26;
export const SN_RX_RD = 0x28;
export const SN_IMR = 0x2c;

export const ETHERNET_HEADER_BYTES = 14;
export const LEAST_FRAME_BYTES = 60;
export const LONGEST_FRAME_BYTES = 1514;
export const ETHERTYPE_IPV4 = 0x0800;
export const ETHERTYPE_ARP = 0x0806;
/** In the chip's buffer, each frame follows two bytes of length that count themselves. */
export const FRAME_LENGTH_BYTES = 2;
/** With more than this waiting, the chip may have dropped a frame, which it does without a word. */
export const NEARLY_FULL_BYTES = W5500_BUFFER_BYTES - FRAME_LENGTH_BYTES - LONGEST_FRAME_BYTES;

/**
 * The longest from a frame's last bit until the chip shows it, and from SEND until a frame's first bit.
 * The data sheet gives no figure for either.
 */
export const W5500_LATENCY_US = 100;
