// Probes over this machine's own IP stack, to one target or several.
import { randomInt } from 'node:crypto';
import type { HostClock } from '../../../hal/host';
import { addon } from '../../../hal/linux/binding';
import { findInterface, withAnySocket } from '../../../hal/linux/interfaces';
import { KernelNetwork } from '../../../hal/linux/kernel-network';
import { SystemError } from '../../../hal/linux/system-error';
import { validate } from '../../base/config/json-file';
import { HopstampError } from '../../base/errors';
import { parseAddress, resolveHost } from '../../base/net/address';
import { IpPort } from '../../base/net/ip-port';
import { addressToNumber, addressToText } from '../../base/net/ipv4';
import { interfaceWith, localAddresses } from '../../base/net/local-addresses';
import type { Tap } from '../../base/net/tapped-port';
import { knownClockErrorUs } from '../../base/clocks/clock-error';
import { DatagramPort } from '../udp/datagram-port';
import { clockCaveat } from './clock-caveat';
import { HostWay, NO_SOURCE } from './host-way';
import { type ProbeOptions, type ProbeSettings, probeOptionsSchema } from './options';
import { type ProbeRoutes, checkTargetCount, targetPorts } from './probes';
import type { ProbeSummary } from './results';

export interface IpProbeOptions extends Partial<Omit<ProbeOptions, 'target'>> {
  /** Send through this interface alone. */
  interface?: string | undefined;
  /** False leaves the NIC's timestamping as it is, and takes the kernel's times. */
  hardwareTimestamps?: boolean | undefined;
}

const MOST_UDP_SOCKETS = 512;
const PORT_TRIES = 20;

async function addressOf(target: string): Promise<string> {
  if (parseAddress(target)?.version === 6)
    throw new HopstampError(`${target} is an IPv6 address, and IPMP runs over IPv4 only`);
  const found = (await resolveHost(target)).find(({ version }) => version === 4);
  if (found) return found.text;
  throw new HopstampError(
    `${JSON.stringify(target)} is not an IPv4 address, nor the name of one; check its spelling`,
  );
}

function checkChoice({ source, interface: name }: IpProbeOptions): void {
  if (name !== undefined) findInterface(name);
  if (source !== undefined && interfaceWith(source) === undefined)
    throw new HopstampError(`${source} is not an address of this machine; see \`ip address\``);
  if (source === undefined && name !== undefined && !localAddresses().some((each) => each.interface === name))
    throw new HopstampError(`${name} is down or has no IPv4 address; see \`ip address\``);
}

function settingsFor(addresses: readonly string[], options: IpProbeOptions): ProbeSettings[] {
  const shared = Object.fromEntries(
    Object.entries(options).filter(([key]) => key in probeOptionsSchema.shape),
  );
  // The source is a stand-in until the route is known.
  const all = targetPorts(addresses, options.sourcePort, options.flows).map((each) =>
    validate(probeOptionsSchema, { ...shared, ...each, source: '127.0.0.1' }, () => 'probe'),
  );
  if (all.length * all[0]!.flows > MOST_UDP_SOCKETS)
    throw new HopstampError(
      `the targets times --flows may be at most ${MOST_UDP_SOCKETS}; lower one of them`,
    );
  return all;
}

/** This machine's ports to a run's targets. */
class HostWays {
  readonly ways: HostWay[] = [];
  private tap: Tap | undefined;
  private readonly kernel = new KernelNetwork();
  /** By the NIC whose times they take, or by "" for the kernel's. */
  private readonly rawPorts = new Map<string, IpPort>();
  /** The interface that each way left by when it was last moved. */
  private readonly exits = new Map<HostWay, number>();
  private readonly deviceIndex: number;

  constructor(
    private readonly options: IpProbeOptions,
    private readonly clock: HostClock,
  ) {
    this.deviceIndex = options.interface === undefined ? 0 : findInterface(options.interface).index;
    this.kernel.follow(() => {
      for (const way of this.ways) {
        const { source, index } = this.routeTo(way.settings.target);
        // With no route, the last address stands, and replies to it are still taken.
        if (source === NO_SOURCE || (source === way.settings.source && index === this.exits.get(way)))
          continue;
        this.exits.set(way, index);
        way.moveTo(source, way.settings.udp ? way.port : this.rawPort(way.settings, index));
      }
    });
  }

  add(settings: ProbeSettings): void {
    const { source, index, isBroadcast } = this.routeTo(settings.target);
    if (isBroadcast)
      throw new HopstampError(`cannot reach ${settings.target}: it is a broadcast address; name one host`);
    const port = settings.udp ? this.udpPort(settings) : this.rawPort(settings, index);
    this.ways.push(
      new HostWay(Object.assign(settings, { source }), port, this.clock, this.options.interface),
    );
  }

  setTap(tap: Tap): void {
    this.tap = tap;
    for (const { port } of this.ways) port.tap = tap;
  }

  close(): void {
    for (const each of [this.kernel, ...this.rawPorts.values(), ...this.ways.map(({ port }) => port)])
      each.close();
  }

  private routeTo(target: string): { source: string; index: number; isBroadcast: boolean } {
    const route = this.kernel.routeTo(addressToNumber(target), this.deviceIndex);
    if (typeof route === 'string')
      return { source: this.options.source ?? NO_SOURCE, index: 0, isBroadcast: false };
    return {
      source: this.options.source ?? addressToText(route.source),
      index: route.hops[0]?.index ?? 0,
      isBroadcast: route.type === 'broadcast',
    };
  }

  private rawPort({ protocols, dialect }: ProbeSettings, index: number): IpPort {
    const { source, interface: device, hardwareTimestamps } = this.options;
    // A source that the user chose may, by a policy rule, send packets through another NIC.
    const isKnown = hardwareTimestamps !== false && (device !== undefined || source === undefined);
    const name = isKnown
      ? this.kernel.interfaces().links.find((link) => link.index === index)?.name
      : undefined;
    const nic =
      name !== undefined && withAnySocket((fd) => addon().hardwareClockIndex(fd, name)) >= 0 ? name : '';
    let port = this.rawPorts.get(nic);
    if (!port) {
      port = new IpPort(this.clock, { protocol: protocols[dialect], interface: device, icmpErrors: true });
      port.tap = this.tap;
      this.rawPorts.set(nic, port);
      if (nic !== '') port.socket.useHardwareTime(nic);
    }
    return port;
  }

  /** A port that was picked at random may be in use, and then others are tried. */
  private udpPort(settings: ProbeSettings): DatagramPort {
    for (let tries = 1; ; tries++) {
      try {
        const { sourcePort, flows } = settings;
        return new DatagramPort(this.clock, {
          sourcePort: sourcePort!,
          flows,
          device: this.options.interface,
        });
      } catch (error) {
        const isTaken = error instanceof SystemError && error.code === 'EADDRINUSE';
        if (!isTaken || this.options.sourcePort !== undefined || tries === PORT_TRIES) throw error;
        settings.sourcePort = randomInt(1024, 65536 - settings.flows);
      }
    }
  }
}

/** A target with no route is probed all the same, in case one appears, unless no target has one. */
export async function routesOverIp(
  targets: readonly string[],
  options: IpProbeOptions,
  clock: HostClock,
): Promise<ProbeRoutes> {
  addon('probing over IP');
  checkTargetCount(targets);
  const clockErrorUs = options.clockErrorUs ?? knownClockErrorUs(clock);
  const addresses = await Promise.all(targets.map(addressOf));
  checkChoice(options);
  const all = settingsFor(addresses, { ...options, clockErrorUs });
  const host = new HostWays(options, clock);
  try {
    for (const settings of all) host.add(settings);
    if (all.every(({ source }) => source === NO_SOURCE))
      throw new HopstampError(`cannot reach ${addresses.join(' or ')}: there is no route; see \`ip route\``);
  } catch (error) {
    host.close();
    if (!(error instanceof SystemError) || error.code !== 'EPERM' || all[0]!.udp) throw error;
    throw new HopstampError(`${error.message}; or use --udp at both ends, which takes no privilege`, {
      cause: error,
    });
  }
  return {
    routes: host.ways.map((way) => ({ settings: way.settings, port: way, surroundings: way })),
    tap: (tap) => host.setTap(tap),
    amend(summary, route): ProbeSummary {
      const state = { synchronised: clock.syncState?.()?.synchronised ?? false, errorUs: clockErrorUs };
      const way = host.ways.find((each) => each === route.port)!;
      return {
        ...summary,
        clock: state,
        caveats: [...summary.caveats, ...(summary.received > 0 ? [clockCaveat(state)] : [])],
        warnings: [...summary.warnings, ...way.warnings()],
      };
    },
    close: () => host.close(),
  };
}
