import { closeSync, existsSync, openSync } from 'node:fs';
import { HopstampError } from '../error';
import { addon } from './binding';
import { checked } from './system-error';

/** Runs `open` in a namespace that `ip netns` made. The devices and sockets that it opens stay there. */
export function inNamespace<T>(name: string, open: () => T): T {
  const binding = addon('entering a network namespace');
  const path = `/run/netns/${name}`;
  if (!existsSync(path))
    throw new HopstampError(`there is no network namespace ${name}; run: ip netns add ${name}`);
  const [home, away] = [openSync('/proc/thread-self/ns/net', 'r'), openSync(path, 'r')];
  try {
    checked(binding.enterNamespace(away), `enter the network namespace ${name}`, 'sys_admin');
    try {
      return open();
    } finally {
      checked(binding.enterNamespace(home), `leave the network namespace ${name}`);
    }
  } finally {
    closeSync(home);
    closeSync(away);
  }
}
