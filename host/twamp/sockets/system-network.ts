// This machine's sockets: with kernel timestamps where the addon loads, and Node's own elsewhere.
import { readFileSync } from 'node:fs';
import { addonProblem } from '../../../hal/linux/binding';
import { SystemClock } from '../../base/clocks/system-clock';
import { HopstampError } from '../../base/errors';
import { isWildcard } from './addresses';
import { openOnEveryAddress } from './every-address';
import { openKernelSocket } from './kernel-socket';
import { openPlainSocket } from './plain-socket';
import type { Network } from './network';

function badChecksums(): number {
  try {
    return Number(/^Udp6InCsumErrors\s+(\d+)/m.exec(readFileSync('/proc/net/snmp6', 'utf8'))?.[1] ?? 0);
  } catch {
    return 0;
  }
}

export function plainNetwork(shortcoming: string): Network {
  const clock = new SystemClock();
  const openUdp: Network['openUdp'] = (local) =>
    (isWildcard(local.address) ? openOnEveryAddress : openPlainSocket)(local, clock);
  return { clock, shortcoming, openUdp, badChecksums };
}

function kernelNetwork(): Network {
  const clock = new SystemClock();
  return {
    clock,
    openUdp: (local, mostBytes, options) =>
      new Promise((resolve) => resolve(openKernelSocket(local, mostBytes, clock, options))),
    badChecksums,
  };
}

let shared: Network | undefined;

export function systemNetwork(): Network {
  const problem = addonProblem();
  return (shared ??=
    problem === undefined ? kernelNetwork() : plainNetwork(`the Linux addon is not in use (${problem})`));
}

interface AddonSettings {
  interface?: string | undefined;
  dontFragment: boolean;
  zeroChecksum: boolean;
  controlDscp?: number | undefined;
  dscp?: number[];
  ecn?: number;
}

/** Refuses a setting that only the addon could carry out. */
export function checkAddonFor(settings: AddonSettings, { shortcoming }: Network): void {
  const wishes: [unknown, string, string][] = [
    [settings.dscp?.some(Boolean), 'a DSCP', '-D'],
    [settings.controlDscp, 'a DSCP', '--control-dscp'],
    [settings.ecn, 'ECN', '--ecn'],
    [settings.interface, 'an interface', '-B'],
    [settings.dontFragment, "the don't-fragment bit", '--dont-fragment'],
    [settings.zeroChecksum, 'the taking of zero checksums', '--zero-checksum'],
  ];
  const [, what, flag] = wishes.find(([isWished]) => isWished) ?? [];
  if (shortcoming && what)
    throw new HopstampError(`${what} cannot be set here, as ${shortcoming}; leave out ${flag!}`);
}
