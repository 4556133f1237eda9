// Ethernet and ARP, laid out from RFC 894 and RFC 826.
import { address, hex, words } from '../base/packets';

export const BROADCAST = hex('ffffffffffff');
export const PEER_MAC = hex('001122334455');
export const macOf = (ip: string) => Buffer.concat([hex('0268'), address(ip)]);

export function ethernet(to: Buffer, from: Buffer, type: number, payload: Buffer) {
  return Buffer.concat([to, from, words(type), payload], Math.max(60, 14 + payload.length));
}

export const arp = (operation: number, fromMac: Buffer, from: string, toMac: Buffer, to: string) =>
  Buffer.concat([hex('0001 0800 06 04'), words(operation), fromMac, address(from), toMac, address(to)]);

export const arpRequest = (fromMac: Buffer, from: string, about: string) =>
  ethernet(BROADCAST, fromMac, 0x0806, arp(1, fromMac, from, hex('000000000000'), about));

export const arpReply = (fromMac: Buffer, from: string, toMac: Buffer, to: string) =>
  ethernet(toMac, fromMac, 0x0806, arp(2, fromMac, from, toMac, to));
