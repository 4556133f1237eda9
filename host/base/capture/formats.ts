// Numbers from the pcap and pcapng formats, and from tcpdump.org's list of link types.

export const PCAP_MAGIC = { us: 0xa1b2c3d4, ns: 0xa1b23c4d } as const;
export const PCAP_HEADER_BYTES = 24;
export const PCAP_RECORD_BYTES = 16;

export const BLOCK_SECTION = 0x0a0d0d0a;
export const BLOCK_INTERFACE = 1;
export const BLOCK_OBSOLETE_PACKET = 2;
export const BLOCK_SIMPLE_PACKET = 3;
export const BLOCK_STATISTICS = 5;
export const BLOCK_ENHANCED_PACKET = 6;
export const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
export const OPTION_INTERFACE_NAME = 2;
/** In a packet block: how many packets the capture dropped since the one before. */
export const OPTION_DROP_COUNT = 4;
/** In a statistics block: totals since the capture began. */
export const OPTION_INTERFACE_DROPS = 5;
export const OPTION_SYSTEM_DROPS = 7;
export const OPTION_TIME_RESOLUTION = 9;
export const OPTION_TIME_OFFSET = 14;

export const LINK_NULL = 0;
export const LINK_ETHERNET = 1;
export const LINK_PPP = 9;
/** Raw IP as most systems number it inside a program, and as OpenBSD does. Both leak into files. */
export const LINK_NATIVE_RAW = 12;
export const LINK_OPENBSD_RAW = 14;
export const LINK_PPP_HDLC = 50;
export const LINK_PPPOE = 51;
export const LINK_RAW = 101;
export const LINK_CISCO_HDLC = 104;
export const LINK_WIFI = 105;
export const LINK_LOOP = 108;
export const LINK_COOKED = 113;
export const LINK_RADIOTAP = 127;
/** The number under which macOS writes pktap. */
export const LINK_APPLE_PKTAP = 149;
export const LINK_IPV4 = 228;
export const LINK_IPV6 = 229;
export const LINK_NFLOG = 239;
export const LINK_PKTAP = 258;
export const LINK_COOKED_2 = 276;
