// The addon as C exports it. A function that returns a number returns minus an errno when it fails.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { HopstampError } from '../error';

type Constant =
  | `AF_${'INET' | 'INET6' | 'PACKET' | 'NETLINK'}`
  | `SOCK_${'DGRAM' | 'RAW' | 'STREAM'}`
  | 'MSG_ERRQUEUE'
  | `SOL_${'SOCKET' | 'PACKET'}`
  | `SO_${'RCV' | 'SND'}BUF${'' | 'FORCE'}`
  | `SO_${'BINDTODEVICE' | 'DONTROUTE' | 'MEMINFO' | 'TIMESTAMPING' | 'SELECT_ERR_QUEUE'}`
  | `IPPROTO_${'IP' | 'IPV6'}`
  | `IP_${'HDRINCL' | 'TTL' | 'RECVTTL' | 'RECVTOS' | 'PKTINFO'}`
  | `IPV6_${'V6ONLY' | 'UNICAST_HOPS' | 'RECVHOPLIMIT' | 'RECVTCLASS' | 'RECVPKTINFO'}`
  | `${'IP' | 'IPV6'}_${'MTU_DISCOVER' | 'PMTUDISC_DO'}`
  | 'SO_REUSEADDR'
  | 'IP_TOS'
  | 'IPV6_TCLASS'
  | 'IPPROTO_UDP'
  | 'UDP_NO_CHECK6_RX'
  | `PACKET_${'AUXDATA' | 'VNET_HDR' | 'ADD_MEMBERSHIP' | 'MR_PROMISC'}`
  | `SOF_TIMESTAMPING_${'SOFTWARE' | 'RAW_HARDWARE' | `${'RX' | 'TX'}_${'SOFTWARE' | 'HARDWARE'}`}`
  | `SOF_TIMESTAMPING_OPT_${'ID' | 'TSONLY' | 'TX_SWHW'}`;

type SlotField =
  | `${'' | 'wire_'}length`
  | `${'' | 'hardware_'}${'seconds' | 'nanoseconds'}`
  | 'network_at'
  | 'kernel_timed'
  | 'ttl'
  | 'tos'
  | 'interface'
  | 'broadcast'
  | 'report_sent'
  | 'sent_id'
  | 'stamp_at'
  | 'held'
  | 'error'
  | `icmp_${'error' | 'from' | 'mtu'}`
  | 'peer'
  | 'local';

/** A socket address of any family takes this many bytes. */
export const ADDRESS_BYTES = 32;

export interface Binding {
  readonly constants: Readonly<Record<Constant, number>>;
  /** Where the fields of `Slot` in addon.h are, and its size, in 32-bit words. */
  readonly slot: Readonly<Record<SlotField | 'words', number>>;

  openSocket(family: number, type: number, protocol: number): number;
  openTun(name: string): number;
  /** Moves the calling thread to a network namespace. */
  enterNamespace(fd: number): number;
  closeDescriptor(fd: number): number;
  setOption(fd: number, level: number, name: number, value: Uint8Array): number;
  getOption(fd: number, level: number, name: number, into: Uint8Array): number;
  attachFilter(fd: number, program: Uint8Array): number;
  bindTo(fd: number, address: Uint8Array): number;
  boundTo(fd: number, into: Uint8Array): number;
  parseAddress(text: string, into: Uint8Array): number;
  formatAddress(address: Uint8Array): string;
  describeInterface(
    anySocket: number,
    name: string,
  ): { index: number; mtu: number; linkType: number; flags: number } | number;

  /** Returns how many slots it filled. */
  receiveBatch(fd: number, data: Uint8Array, slots: Uint8Array, isSocket: number, flags: number): number;
  /** Returns how many of the `count` failed. */
  sendBatch(fd: number, data: Uint8Array, slots: Uint8Array, isSocket: number, count: number): number;
  /** `onReady` gets 1 when the error queue has something too, and less than 0 when the descriptor is dead. */
  watch(fd: number, onReady: (status: number) => void): object | number;
  unwatch(watch: object): void;

  clockState(): { synchronised: number; maxErrorUs: number; estimatedErrorUs: number } | number;
  /** Writes two 32-bit words: the seconds and nanoseconds of Unix time. */
  wallTime(into: Uint8Array): void;
  /** Writes two 64-bit counts of nanoseconds: the wall clock less the monotonic one, and the error of that. */
  wallClockOffset(into: Uint8Array): void;
  /** The same for a NIC's clock less the wall clock. */
  hardwareClockOffset(ptpDevice: number, into: Uint8Array): number;
  /** The N of /dev/ptpN, for a NIC that can time every packet. */
  hardwareClockIndex(anySocket: number, name: string): number;
  /** Gets or sets a `struct hwtstamp_config`. */
  hardwareStamping(anySocket: number, name: string, config: Uint8Array, set: number): number;
}

function load(): Binding | string {
  if (process.platform !== 'linux') return `it exists only for Linux, and this is ${process.platform}`;
  if (process.env['HOPSTAMP_NO_ADDON']) return 'HOPSTAMP_NO_ADDON is set; unset it';
  const root = join(__dirname, existsSync(join(__dirname, '../../binding.gyp')) ? '../..' : '../../..');
  try {
    const binding = (createRequire(__filename)('node-gyp-build') as (root: string) => Binding)(root);
    // V8 keeps an object that C has filled as a hash table, which is too slow to read for each packet.
    const quick = <T>(table: T): T => JSON.parse(JSON.stringify(table)) as T;
    return { ...binding, constants: quick(binding.constants), slot: quick(binding.slot) };
  } catch {
    return 'it is not built for this machine; install make, python3 and g++, then run: npm rebuild hopstamp';
  }
}

let loaded: Binding | string | undefined;

/** Why the addon cannot be used, with the remedy. Undefined when it can. */
export function addonProblem(): string | undefined {
  loaded ??= load();
  return typeof loaded === 'string' ? loaded : undefined;
}

/** `purpose` starts the sentence that says what is missing. */
export function addon(purpose = 'this'): Binding {
  loaded ??= load();
  if (typeof loaded === 'string') throw new HopstampError(`${purpose} needs the Linux addon, but ${loaded}`);
  return loaded;
}

/** The memory of a typed array. The kernel's structures are in the machine's own byte order, as these are. */
export function bytesOf(values: ArrayBufferView): Uint8Array {
  return new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
}
