// Probes over a serial line to the first board. This needs no addon and no privilege.
import type { HostClock, PacketPort } from '../../../hal/host';
import { validate } from '../../base/config/json-file';
import { SerialDevice } from '../../base/net/serial-device';
import { slipPort } from '../../base/net/slip';
import { tapped } from '../../base/net/tapped-port';
import type { Tap } from '../../base/net/tapped-port';
import { probeOptionsSchema } from './options';
import { type ProbeRoutes, targetPorts } from './probes';

export async function routesOverSlip(
  line: { path: string; baud: number },
  targets: readonly string[],
  options: { sourcePort?: number | undefined; flows?: number | undefined },
  clock: HostClock,
): Promise<ProbeRoutes> {
  const all = targetPorts(targets, options.sourcePort, options.flows).map((each) =>
    validate(probeOptionsSchema, { ...options, ...each }, () => 'probe'),
  );
  const device = new SerialDevice(line.path, line.baud);
  await device.open();
  let tap: Tap | undefined;
  const slip = tapped(slipPort(device, clock), (packet, atUs) => tap?.(packet, atUs));
  const listeners: Tap[] = [];
  slip.listen((packet, atUs) => {
    for (const listener of listeners) listener(packet, atUs);
  });
  const port: PacketPort = { ...slip, listen: (listener) => listeners.push(listener) };
  return {
    routes: all.map((settings) => ({ settings, port })),
    tap: (chosen) => (tap = chosen),
    close: () => device.close(),
  };
}
