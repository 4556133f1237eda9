// An ordinary UDP socket, which takes no privilege, made to deal in whole IP packets as a raw one does.
import { UDP_MESSAGE_AT } from '../../../firmware/wire/ipmp-udp';
import * as ip from '../../../firmware/wire/ipv4';
import type { Arrival } from '../../../hal/linux/batch';
import type { OnSent, Sent } from '../../../hal/linux/socket';
import { type Datagram, UdpSocket } from '../../../hal/linux/udp-socket';
import { asBuffer } from '../../base/net/bytes';
import { readAddress } from '../../base/net/ipv4';
import { newDatagram } from './datagrams';

/** More than any packet that the core takes, so that one which is cut short is still seen to be too long. */
const PAYLOAD_BYTES = 2048;
const IP_RECVERR = 11;
export const ANY_ADDRESS = '0.0.0.0';

function wayOf(packet: Buffer): Datagram {
  const from = readAddress(packet, ip.IP_SOURCE);
  return {
    address: readAddress(packet, ip.IP_DESTINATION),
    port: packet.readUInt16BE(ip.IP_HEADER_BYTES + ip.UDP_DESTINATION_PORT),
    from: from === ANY_ADDRESS ? undefined : from,
    ttl: packet[ip.IP_TTL],
    tos: packet[ip.IP_TOS],
  };
}

export class DatagramSocket extends UdpSocket {
  constructor(port: number, options: { address?: string; device?: string | undefined; slots?: number } = {}) {
    super({ address: ANY_ADDRESS, port, packetBytes: PAYLOAD_BYTES, dontFragment: true, ...options });
  }

  /** `report` has the destination of the packet that failed, and the `icmp_` fields. */
  hearIcmpErrors(onError: (report: Arrival) => void): void {
    this.set(this.binding.constants.IPPROTO_IP, IP_RECVERR, 1);
    this.onIcmpError = onError;
  }

  packetOf({ address, port, localAddress, ttl, tos, bytes }: Arrival): Buffer {
    const header = {
      source: address,
      sourcePort: port,
      destination: localAddress,
      destinationPort: this.port,
    };
    return newDatagram({ ...header, ttl, tos }, bytes);
  }

  sendPacket(packet: Uint8Array, onSent?: OnSent): Sent {
    return this.send(packet.subarray(UDP_MESSAGE_AT), wayOf(asBuffer(packet)), onSent);
  }

  queuePacket(packet: Uint8Array): void {
    this.queue(packet.subarray(UDP_MESSAGE_AT), wayOf(asBuffer(packet)));
  }
}
