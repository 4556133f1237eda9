import { getSystemErrorMap } from 'node:util';
import { HopstampError } from '../error';

export type Capability = 'net_raw' | 'net_admin' | 'net_bind_service' | 'sys_admin';

/** A failed system call. */
export class SystemError extends HopstampError {
  constructor(
    message: string,
    /** Such as "EADDRINUSE". */
    readonly code: string,
  ) {
    super(message);
  }
}

const REMEDIES: Record<string, string> = {
  EADDRINUSE: 'another program has that port; stop it, or choose another',
  EADDRNOTAVAIL: 'this machine has no such address; see `ip address`',
  EEXIST: 'there is one already; see `ip route`',
  ENODEV: 'there is no such interface; see `ip link`',
  ENETUNREACH: 'there is no route to it; see `ip route`',
  ENETDOWN: 'the interface is down; see `ip link`',
};

/** Gives the capability to one run, unlike setcap, which would give it to every Node program. */
export function capabilityRemedy(capability: Capability, ...alongWith: Capability[]): string {
  const all = [capability, ...alongWith].map((each) => `+${each}`).join();
  return (
    `it takes CAP_${capability.toUpperCase()}; run as root, or put this before the command: sudo -E setpriv ` +
    `--reuid=$(id -u) --regid=$(id -g) --init-groups --inh-caps=${all} --ambient-caps=${all} env PATH="$PATH"`
  );
}

export function errorCode(errno: number): string {
  return getSystemErrorMap().get(-Math.abs(errno))?.[0] ?? `errno ${Math.abs(errno)}`;
}

/** Returns what a call of the addon returned, unless that is a failure. `action` follows "cannot". */
export function checked(result: number, action: string, capability?: Capability): number {
  if (result >= 0) return result;
  const code = errorCode(result);
  const denied = capability && (code === 'EPERM' || code === 'EACCES');
  const reason = denied
    ? capabilityRemedy(capability)
    : (REMEDIES[code] ?? getSystemErrorMap().get(result)?.[1] ?? code);
  throw new SystemError(`cannot ${action}: ${reason}`, code);
}
