// The few rtnetlink requests that set up a device, so that `ip` need not be installed or given capabilities.
import { Batch } from './batch';
import { addon, bytesOf } from './binding';
import { checked } from './system-error';

const NETLINK_ROUTE = 0;
const HEADER_BYTES = 16;
const MESSAGE_BYTES = 512;
const NEW_LINK = 16;
const NEW_ADDRESS = 20;
const NEW_ROUTE = 24;
const REQUEST_WITH_ACK = 0x005;
const CREATE_EXCLUSIVELY = 0x600;
const IFF_UP = 1;
const IFLA_MTU = 4;
const IFA_LOCAL = 2;
const RTA_DST = 1;
const RTA_OIF = 4;
const MAIN_TABLE = 254;
const STATIC_ORIGIN = 4;
const LINK_SCOPE = 253;
const UNICAST_ROUTE = 1;

export interface Subnet {
  address: number;
  length: number;
}

const word = (value: number): Uint8Array => bytesOf(Uint32Array.of(value));
const halves = (first: number, second: number): Uint8Array => bytesOf(Uint16Array.of(first, second));
const attribute = (type: number, value: Uint8Array): number[] => [...halves(8, type), ...value];
const inNetworkOrder = (value: number): Uint8Array =>
  Uint8Array.of(value >> 24, value >> 16, value >> 8, value);

/** Changes the network namespace in which it was made. */
export class Netlink {
  private readonly binding = addon();
  private readonly family = this.binding.constants.AF_INET;
  private readonly batch = new Batch(1, MESSAGE_BYTES);
  private readonly fd: number;

  constructor() {
    const { AF_NETLINK, SOCK_RAW } = this.binding.constants;
    this.fd = checked(this.binding.openSocket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE), 'open a netlink socket');
  }

  bringUp(index: number, mtu: number, action: string): void {
    const link = [0, index, IFF_UP, IFF_UP].flatMap((value) => [...word(value)]);
    this.request(NEW_LINK, 0, [...link, ...attribute(IFLA_MTU, word(mtu))], action);
  }

  addAddress(index: number, { address, length }: Subnet, action: string): void {
    const body = [
      this.family,
      length,
      0,
      0,
      ...word(index),
      ...attribute(IFA_LOCAL, inNetworkOrder(address)),
    ];
    this.request(NEW_ADDRESS, CREATE_EXCLUSIVELY, body, action);
  }

  addRoute(index: number, { address, length }: Subnet, action: string): void {
    const route = [
      this.family,
      length,
      0,
      0,
      MAIN_TABLE,
      STATIC_ORIGIN,
      LINK_SCOPE,
      UNICAST_ROUTE,
      ...word(0),
    ];
    const body = [
      ...route,
      ...attribute(RTA_DST, inNetworkOrder(address)),
      ...attribute(RTA_OIF, word(index)),
    ];
    this.request(NEW_ROUTE, CREATE_EXCLUSIVELY, body, action);
  }

  close(): void {
    this.binding.closeDescriptor(this.fd);
  }

  /** The kernel has answered by the time the request is sent. */
  private request(type: number, flags: number, body: number[], action: string): void {
    const { batch, binding, fd } = this;
    const length = HEADER_BYTES + body.length;
    batch.data.set([
      ...word(length),
      ...halves(type, flags | REQUEST_WITH_ACK),
      ...word(0),
      ...word(0),
      ...body,
    ]);
    batch.begin(0, length);
    binding.sendBatch(fd, batch.data, batch.slotBytes, 1, 1);
    checked(-batch.get(batch.field.error), action);
    checked(binding.receiveBatch(fd, batch.data, batch.slotBytes, 1, 0), action);
    checked(new Int32Array(batch.data.buffer, HEADER_BYTES, 1)[0]!, action, 'net_admin');
  }
}
