import { existsSync } from 'node:fs';
import { HopstampError } from '../error';
import { addon } from './binding';
import { Channel } from './channel';
import { checkInterfaceName, findInterface } from './interfaces';
import { Netlink, type Subnet } from './netlink';
import { checked, errorCode } from './system-error';

const LARGEST_MTU = 1500;

export interface TunOptions {
  name: string;
  /** This machine's own address on the device. */
  address: Subnet;
  /** Other networks that lie behind it. */
  routes: readonly Subnet[];
  mtu?: number | undefined;
}

/** An interface whose far end is this program. The kernel removes it, and its routes, when the program ends. */
export class TunDevice extends Channel {
  readonly name: string;
  private readonly netlink: Netlink | undefined;
  private readonly index: number;

  constructor({ name, address, routes, mtu = LARGEST_MTU }: TunOptions) {
    checkInterfaceName(name);
    const fd = addon('a TUN device').openTun(name);
    if (fd < 0 && errorCode(fd) === 'EBUSY')
      throw new HopstampError(`an interface is called ${name} already; choose another name`);
    if (fd < 0 && errorCode(fd) === 'EACCES')
      throw new HopstampError(
        'cannot open /dev/net/tun; give it its usual mode: sudo chmod 666 /dev/net/tun',
      );
    if (fd < 0 && !existsSync('/dev/net/tun'))
      throw new HopstampError('there is no /dev/net/tun; run `modprobe tun`, or pass it to the container');
    super(checked(fd, `make the TUN device ${name}`, 'net_admin'), name, 0, LARGEST_MTU);
    this.name = name;
    try {
      this.index = findInterface(name).index;
      this.netlink = new Netlink();
      this.netlink.addAddress(this.index, address, `give ${name} its address`);
      this.setMtu(mtu);
      for (const route of routes) this.netlink.addRoute(this.index, route, `add a route through ${name}`);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  setMtu(mtu: number): void {
    if (!this.closed) this.netlink?.bringUp(this.index, Math.min(mtu, LARGEST_MTU), `set up ${this.name}`);
  }

  /** Hands a packet to this machine's IP stack. */
  send(packet: Uint8Array): void {
    this.enqueue(packet, packet.length);
    this.flush();
  }

  override close(): void {
    if (!this.closed) this.netlink?.close();
    super.close();
  }
}
