// All that the controller has on this machine's IP stack. With boards alone there is nothing, and no privilege.
import type { HostClock } from '../../../hal/host';
import { HopstampError } from '../../base/errors';
import { IpPort } from '../../base/net/ip-port';
import { addressToText, parsePrefix } from '../../base/net/ipv4';
import { interfaceWith } from '../../base/net/local-addresses';
import type { SerialDevice } from '../../base/net/serial-device';
import type { DatagramSocket } from '../udp/datagram-socket';
import { serveInUdp } from '../udp/udp-requests';
import type { BoardEvent } from './board-session';
import type { ControllerConfig } from './config';
import type { InfoResponder } from './info-responder';
import { InfoService, infoRequestFilter } from './info-service';
import { TunBridge } from './tun-bridge';

function subnetsOf({ boards }: ControllerConfig): string[] {
  const prefixes = boards.flatMap(({ ports }) => ports.map(({ address }) => parsePrefix(address)!));
  return [...new Set(prefixes.map(({ network, length }) => `${addressToText(network)}/${length}`))];
}

export class HostNetwork {
  /** For the clock samples of nodes. */
  readonly port: IpPort | undefined;
  /** Whether the proxy address is answered on a real interface, besides through the boards. */
  readonly listens: boolean;
  private readonly bridges: TunBridge[];
  private service: InfoService | undefined;
  private udpSocket: DatagramSocket | undefined;

  constructor(
    private readonly config: ControllerConfig,
    clock: HostClock,
  ) {
    const { proxy, nodes, protocols } = config;
    const isLocal = proxy !== undefined && interfaceWith(proxy) !== undefined;
    if (nodes.length > 0 && !isLocal) {
      throw new HopstampError(
        `nodes need the proxy address on an interface of this machine; run: ip address add ${proxy!}/32 dev lo`,
      );
    }
    const behind = [...subnetsOf(config), ...(proxy === undefined || isLocal ? [] : [proxy])];
    this.bridges = config.tun.map((each, i) => new TunBridge(each, i === 0 ? behind : [], clock));
    // Looked at again, since it may be the address of a TUN device.
    this.listens = config.listen ?? (proxy !== undefined && interfaceWith(proxy) !== undefined);
    if (nodes.length > 0)
      this.port = new IpPort(clock, {
        protocol: protocols['2003'],
        filter: infoRequestFilter('2003', false),
      });
  }

  get lines(): SerialDevice[] {
    return this.bridges.map(({ line }) => line);
  }

  /** Only a 2003 record can name a proxy. */
  serve(responder: InfoResponder): void {
    if (!this.listens) return;
    const { protocols, proxy, boards } = this.config;
    const udp = this.config.udp ?? boards.find((board) => board.udp)?.udp;
    this.service = new InfoService(responder, protocols, ['2003'], proxy);
    if (udp) this.udpSocket = serveInUdp(responder, protocols['2003'], proxy!, udp.port);
  }

  onEvent(event: BoardEvent): void {
    if (event.type !== 'up') return;
    const board = this.config.boards.find(({ name }) => name === event.board)!;
    for (const bridge of this.bridges) bridge.onBoardUp(board, event.hello.packetBytes);
  }

  drops(): number {
    return (this.service?.drops() ?? 0) + (this.udpSocket?.drops() ?? 0);
  }

  close(): void {
    for (const each of [this.service, this.udpSocket, this.port, ...this.bridges]) each?.close();
  }
}
