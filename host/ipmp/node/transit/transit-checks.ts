// What a routing node cannot honour on this machine as it is now.
import { readFileSync } from 'node:fs';
import { PACKET_BYTES } from '../../../../firmware/settings';
import { tablesInTransit } from '../../../../hal/linux/nftables';
import { capabilityRemedy } from '../../../../hal/linux/system-error';
import type { NodeConfig } from '../config';
import type { NetworkView } from '../network-view';
import { LET_KERNEL_FORWARD, exitOf } from './own-routes';

const CAP_NET_ADMIN = 12n;

export interface Findings {
  /** These stop the node from starting. Once it runs, they are warnings. */
  faults: string[];
  warnings: string[];
}

function mayAdminister(): boolean {
  const held = /^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'utf8'))![1]!;
  return ((BigInt(`0x${held}`) >> CAP_NET_ADMIN) & 1n) === 1n;
}

/** Those of nftables and of the older iptables, as far as this user may see them. */
function firewallTables(): string[] {
  const legacy = (): string[] =>
    readFileSync('/proc/net/ip_tables_names', 'utf8').split('\n').filter(Boolean);
  return [tablesInTransit, legacy].flatMap((list) => {
    try {
      return list().filter((name) => !name.startsWith('hopstamp'));
    } catch {
      return [];
    }
  });
}

function checkKernelTransit(config: NodeConfig, names: string[], { faults, warnings }: Findings): void {
  const since = `the kernel forwards what arrives on ${names.join(' and ')}`;
  const turnOff = `turn that off: sysctl -w ${names.map((name) => `net/ipv4/conf/${name}/forwarding=0`).join(' ')}`;
  if (config.routes)
    faults.push(
      `${since}, and it does not use "routes"; add them with \`ip route\` and remove the key, or ${turnOff}`,
    );
  if (!mayAdminister())
    faults.push(`${since}, and the node cannot stamp there: ${capabilityRemedy('net_admin', 'net_raw')}`);
  if (config.rules.length > 0)
    warnings.push(
      `${since}, so "rules" apply only to probes; filter other traffic with nftables, or ${turnOff}`,
    );
  if (config.interfaces.some(({ mtu }) => mtu !== undefined))
    warnings.push(`${since}, and it does not use "mtu"; set that with \`ip link\`, or ${turnOff}`);
}

function checkOwnTransit(
  config: NodeConfig,
  names: string[],
  view: NetworkView,
  { faults, warnings }: Findings,
): void {
  const tables = firewallTables();
  if (tables.length > 0) {
    warnings.push(
      `what the node forwards from ${names.join(' and ')} skips the prerouting and forward chains of the firewall (${tables.join(', ')}); ${LET_KERNEL_FORWARD}`,
    );
  }
  for (const name of names) {
    const { index, mtu } = view.link(name)!;
    if (mtu > PACKET_BYTES)
      warnings.push(
        `${name} has an MTU of ${mtu}, and the node drops packets over ${PACKET_BYTES} bytes; ${LET_KERNEL_FORWARD}`,
      );
    if (view.now.strict.has(index))
      warnings.push(
        `the node does not apply the strict rp_filter of ${name} to what it forwards; ${LET_KERNEL_FORWARD}`,
      );
  }
  const mtus = new Set(
    config.interfaces
      .flatMap(({ name }) => view.link(name)?.mtu ?? [])
      .map((mtu) => Math.min(mtu, PACKET_BYTES)),
  );
  if (mtus.size > 1)
    warnings.push(
      `the interfaces' MTUs differ, and the node drops packets that it would have to fragment; ${LET_KERNEL_FORWARD}`,
    );
  const stray = config.routes?.find((route) => exitOf(route, config, view) === undefined);
  // An interface that has no address yet may be about to get the one that is missing.
  const allHaveAddresses = config.interfaces.every(({ name }) => view.addressesOf(name).length > 0);
  if (stray) {
    (allHaveAddresses ? faults : warnings).push(
      `the route to ${stray.to} cannot be used, since ${stray.via!} is on no subnet of the interfaces; correct "via", or give "interface"`,
    );
  }
}

export function checkTransit(config: NodeConfig, view: NetworkView): Findings {
  const findings: Findings = { faults: [], warnings: [] };
  const present: string[] = [];
  for (const { name } of config.interfaces) {
    const link = view.link(name);
    if (!link) findings.faults.push(`cannot use ${name}: there is no such interface; see \`ip link\``);
    else if (link.master !== 0) {
      const master = view.nameOf(link.master);
      findings.warnings.push(`${name} belongs to ${master}, which takes its packets; list ${master} instead`);
    } else present.push(name);
  }
  const byKernel = present.filter((name) => view.forwards(name));
  const byNode = present.filter((name) => !view.forwards(name));
  if (byKernel.length > 0) checkKernelTransit(config, byKernel, findings);
  if (byNode.length > 0) checkOwnTransit(config, byNode, view, findings);
  return findings;
}

/** Interfaces that carry nothing yet. Later, the log of changes says as much. */
export function idleInterfaces({ interfaces }: NodeConfig, view: NetworkView): string[] {
  return interfaces.flatMap(({ name }) => {
    const link = view.link(name);
    if (!link) return [];
    if (!link.up || !link.carrier)
      return [`${name} ${link.up ? 'has no carrier' : 'is down'}; it will be used once it comes up`];
    return view.addressesOf(name).length > 0
      ? []
      : [`${name} has no IPv4 address; until it has one, its records name another of this machine's`];
  });
}
