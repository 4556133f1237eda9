// This machine's sockets: with kernel timestamps where the addon loads, and Node's own elsewhere.
import { addonProblem } from '../../../hal/linux/binding';
import { SystemClock } from '../../base/clocks/system-clock';
import { openKernelSocket } from './kernel-socket';
import { openPlainSocket } from './plain-socket';
import type { Network } from './network';

export function plainNetwork(shortcoming: string): Network {
  const clock = new SystemClock();
  return { clock, shortcoming, openUdp: (local) => openPlainSocket(local, clock) };
}

function kernelNetwork(): Network {
  const clock = new SystemClock();
  return {
    clock,
    openUdp: (local, mostBytes) =>
      new Promise((resolve) => resolve(openKernelSocket(local, mostBytes, clock))),
  };
}

let shared: Network | undefined;

export function systemNetwork(): Network {
  const problem = addonProblem();
  return (shared ??=
    problem === undefined ? kernelNetwork() : plainNetwork(`the Linux addon is not in use (${problem})`));
}
