// Probes over this machine's own IP stack, to one target or several.
import { lookup } from 'node:dns/promises';
import { isIPv4, isIPv6 } from 'node:net';
import { IP_DESTINATION } from '../../../firmware/wire/ipv4';
import type { HostClock } from '../../../hal/host';
import { addon } from '../../../hal/linux/binding';
import { findInterface } from '../../../hal/linux/interfaces';
import { validate } from '../../base/config/json-file';
import { HopstampError } from '../../base/errors';
import { IpPort } from '../../base/net/ip-port';
import { readAddress } from '../../base/net/ipv4';
import { interfaceWith, localAddresses, sourceTowards } from '../../base/net/local-addresses';
import { knownClockErrorUs } from '../../base/clocks/clock-error';
import { type ProbeOptions, type ProbeSettings, probeOptionsSchema } from './options';
import { type ProbeRoute, type ProbeRoutes, checkTargetCount, targetPorts } from './probes';

export interface IpProbeOptions extends Partial<Omit<ProbeOptions, 'target'>> {
  /** Send through this interface alone. */
  interface?: string | undefined;
  /** False leaves the NIC's timestamping as it is, and takes the kernel's times. */
  hardwareTimestamps?: boolean | undefined;
}

const REFUSALS: Record<string, string> = {
  EMSGSIZE: "they are larger than the interface's MTU; lower -s",
  EPERM: "this host's firewall dropped them",
  ENETUNREACH: 'there was no route',
  ENOBUFS: "the interface's queue was full",
};

async function addressOf(target: string): Promise<string> {
  if (isIPv6(target)) throw new HopstampError(`${target} is an IPv6 address, and IPMP runs over IPv4 only`);
  if (isIPv4(target)) return target;
  const unknown = `${JSON.stringify(target)} is not an IPv4 address, nor the name of one; check its spelling`;
  // The resolver would read "10.0.1" as 10.0.0.1.
  if (/^[\d.]*$/.test(target)) throw new HopstampError(unknown);
  const found = await lookup(target, 4).catch((cause: unknown) => {
    throw new HopstampError(unknown, { cause });
  });
  return found.address;
}

function chosenSource({ source, interface: name }: IpProbeOptions): string | undefined {
  if (name !== undefined) findInterface(name);
  if (source !== undefined && interfaceWith(source) === undefined)
    throw new HopstampError(`${source} is not an address of this machine; see \`ip address\``);
  if (source !== undefined || name === undefined) return source;
  const found = localAddresses().find((each) => each.interface === name);
  if (!found) throw new HopstampError(`${name} is down or has no IPv4 address; see \`ip address\``);
  return found.address;
}

async function settingsFor(targets: readonly string[], options: IpProbeOptions): Promise<ProbeSettings[]> {
  checkTargetCount(targets);
  const addresses = await Promise.all(targets.map(addressOf));
  const shared = Object.fromEntries(
    Object.entries(options).filter(([key]) => key in probeOptionsSchema.shape),
  );
  const source = chosenSource(options);
  const all: ProbeSettings[] = [];
  for (const each of targetPorts(addresses, options.sourcePort)) {
    // Checked first, with a stand-in for the source, since there is no route to a target that is not valid.
    const settings = validate(probeOptionsSchema, { ...shared, ...each, source: '127.0.0.1' }, () => 'probe');
    all.push({ ...settings, source: source ?? (await sourceTowards(each.target)) });
  }
  return all;
}

/** Opens a port for each source address that the targets need. */
export async function routesOverIp(
  targets: readonly string[],
  options: IpProbeOptions,
  clock: HostClock,
): Promise<ProbeRoutes> {
  addon('probing over IP');
  const clockErrorUs = options.clockErrorUs ?? knownClockErrorUs(clock);
  const ports = new Map<string, IpPort>();
  const routes = (await settingsFor(targets, { ...options, clockErrorUs })).map((settings) => {
    let port = ports.get(settings.source);
    if (!port) {
      const protocol = settings.protocols[settings.dialect];
      port = new IpPort(clock, { protocol, interface: options.interface, icmpErrors: true });
      ports.set(settings.source, port);
      // A source that the user chose says nothing of the NIC that packets leave by.
      const nic =
        options.interface ?? (options.source === undefined ? interfaceWith(settings.source) : undefined);
      if (nic !== undefined && options.hardwareTimestamps !== false) port.socket.useHardwareTime(nic);
    }
    return { settings, port };
  });
  const refusals = new Map<string, { count: number; code: string }>();
  for (const port of ports.values()) {
    port.onRefused = (code, packet) => {
      const to = readAddress(packet, IP_DESTINATION);
      if (routes.some(({ settings }) => settings.target === to))
        refusals.set(to, { count: (refusals.get(to)?.count ?? 0) + 1, code });
    };
  }
  const warningsOf = ({ settings }: ProbeRoute): string[] => {
    const refused = refusals.get(settings.target);
    const drops = ports.get(settings.source)!.socket.drops();
    return [
      ...(refused
        ? [`${refused.count} packets were not sent: ${REFUSALS[refused.code] ?? refused.code}`]
        : []),
      ...(drops > 0
        ? [`this host dropped ${drops} packets that it could not read in time; send less often`]
        : []),
    ];
  };
  return {
    routes,
    tap(tap): void {
      for (const port of ports.values()) port.tap = tap;
    },
    amend: (summary, route) => ({
      ...summary,
      clock: { synchronised: clock.syncState?.()?.synchronised ?? false, errorUs: clockErrorUs },
      warnings: [...summary.warnings, ...warningsOf(route)],
    }),
    close(): void {
      for (const port of ports.values()) port.close();
    },
  };
}
