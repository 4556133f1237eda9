// The few rtnetlink requests that set up a device, so that `ip` need not be installed or given capabilities.
import { addon } from './binding';
import { CREATE_EXCLUSIVELY, NETLINK_ROUTE, NetlinkSocket, WITH_ACK } from './netlink-socket';
import { attribute, networkWord, request, word } from './netlink-socket';
import { IFA_LOCAL, IFF_UP, IFLA_MTU, MAIN_TABLE, RTA_DST, RTA_OIF } from './routing';
import { NEW_ADDRESS, NEW_LINK, NEW_ROUTE } from './routing';
import { checked } from './system-error';

const STATIC_ORIGIN = 4;
const LINK_SCOPE = 253;
const UNICAST_ROUTE = 1;

export interface Subnet {
  address: number;
  length: number;
}

/** Changes the network namespace in which it was made. */
export class Netlink {
  private readonly family = addon().constants.AF_INET;
  private readonly socket = new NetlinkSocket(NETLINK_ROUTE);

  bringUp(index: number, mtu: number, action: string): void {
    const link = [0, index, IFF_UP, IFF_UP].map(word);
    this.change(NEW_LINK, 0, [...link, attribute(IFLA_MTU, word(mtu))], action);
  }

  addAddress(index: number, { address, length }: Subnet, action: string): void {
    const body = [
      Uint8Array.of(this.family, length, 0, 0),
      word(index),
      attribute(IFA_LOCAL, networkWord(address)),
    ];
    this.change(NEW_ADDRESS, CREATE_EXCLUSIVELY, body, action);
  }

  addRoute(index: number, { address, length }: Subnet, action: string): void {
    const route = Uint8Array.of(
      this.family,
      length,
      0,
      0,
      MAIN_TABLE,
      STATIC_ORIGIN,
      LINK_SCOPE,
      UNICAST_ROUTE,
    );
    const body = [route, word(0), attribute(RTA_DST, networkWord(address)), attribute(RTA_OIF, word(index))];
    this.change(NEW_ROUTE, CREATE_EXCLUSIVELY, body, action);
  }

  close(): void {
    this.socket.close();
  }

  private change(type: number, flags: number, body: Uint8Array[], action: string): void {
    checked(this.socket.ask(request(type, flags | WITH_ACK, ...body)), action, 'net_admin');
  }
}
