// The firmware's own line card on Linux sockets.
import type { Clock } from '../../../hal/clock';
import type { Nic } from '../../../hal/nic';
import { PACKET_BYTES } from '../../../firmware/settings';
import type { BoardSettings } from '../board/board-settings';
import { storedConfiguration } from '../board/board-image';
import { type FirmwareInstance, newFirmwareInstance } from '../../base/firmware/firmware-instance';
import type { NodeConfig } from './config';

export type Wiring = Pick<BoardSettings, 'ports' | 'routes'> & { fastPath?: boolean };

/** Starts a card that nothing can reconfigure: it has no control link. */
export function startCard(
  config: NodeConfig,
  wiring: Wiring,
  clock: Clock,
  ports: readonly Nic[],
): FirmwareInstance {
  const { rules, timestampType, errorReturn, icmpPerSecond, udp } = config;
  const board = {
    fastPath: true,
    ...wiring,
    rules,
    timestampType,
    errorReturn,
    icmpPerSecond,
    udp,
    toHostPerSecond: 0,
  };
  const record = storedConfiguration(board, { ...config, proxyIsRouted: true }, PACKET_BYTES);
  const firmware = newFirmwareInstance();
  firmware.startLineCard({
    clock,
    bootId: [0, 0],
    control: { baud: 0, open: () => undefined, write: () => false },
    ports,
    store: { load: (into) => (into.set(record), record.length), save: () => undefined },
  });
  return firmware;
}
