// Joins a board's SLIP port to a TUN device, so that ordinary programs send through the boards.
import type { HostClock } from '../../../hal/host';
import type { TunDevice } from '../../../hal/linux/tun-device';
import { addressOf } from '../board/board-settings';
import { addressToNumber, parsePrefix, prefixHolds } from '../../base/net/ipv4';
import { SerialDevice } from '../../base/net/serial-device';
import { slipPort } from '../../base/net/slip';
import { openTun } from '../../base/net/tun';
import type { BoardConfig, TunConfig } from './config';

export class TunBridge {
  readonly line: SerialDevice;
  private readonly device: TunDevice;

  /** `behind` is what to route through it unless its settings say. */
  constructor(
    private readonly settings: TunConfig,
    behind: readonly string[],
    clock: HostClock,
  ) {
    this.line = new SerialDevice(settings.serial, settings.baud);
    const slip = slipPort(this.line, clock);
    this.device = openTun({ ...settings, routes: settings.routes ?? behind }, (packet) => slip.send(packet));
    slip.listen((packet) => this.device.send(packet));
  }

  /** Takes the MTU of the board at the other end, which cannot ask for smaller packets than it has room to read. */
  onBoardUp(board: BoardConfig, packetBytes: number): void {
    const subnet = parsePrefix(this.settings.address)!;
    const port = board.ports.find((each) => prefixHolds(subnet, addressToNumber(addressOf(each))));
    if (port && this.settings.mtu === undefined) this.device.setMtu(port.mtu ?? packetBytes);
  }

  close(): void {
    this.device.close();
  }
}
