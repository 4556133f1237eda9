// Test hosts in network namespaces of their own. They are joined only to each other, so nothing can leave.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { addonProblem } from '../../../hal/linux/binding';
import { CLI } from './path-and-time';

const canMakeNamespaces = () => spawnSync('unshare', ['--net', 'ip', 'link']).status === 0;

/** For `skipIf`. Under `.ci/run` a test that cannot run fails instead. */
export const lacksAddon = () => !process.env.HOPSTAMP_TEST_ALL && addonProblem() !== undefined;
export const lacksNamespaces = () => !process.env.HOPSTAMP_TEST_ALL && (lacksAddon() || !canMakeNamespaces());

function mustRun(program: string, args: string[], input?: string) {
  const { status, stdout, stderr, error } = spawnSync(program, args, { encoding: 'utf8', input });
  if (status !== 0) throw new Error(`${program} ${args.join(' ')}: ${stderr ?? error}`);
  return stdout;
}

export class TestHost {
  constructor(readonly namespace: string) {}

  /** The first two arguments of `run`, `start` or `spawn`, to run a program on this host. */
  command(program: string, args: string[] = []): [string, string[]] {
    return ['ip', ['netns', 'exec', this.namespace, program, ...args]];
  }

  hopstamp(args: string[], nodeFlags: string[] = []) {
    return this.command(process.execPath, [...nodeFlags, CLI, ...args]);
  }

  /** Runs a program to its end and returns its output. Throws if it fails. */
  must(program: string, args: string[], input?: string) {
    return mustRun(...this.command(program, args), input);
  }

  /** Each argument is one `ip` command, such as "route add default via 10.0.0.1". */
  ip(...commands: string[]) {
    return mustRun('ip', ['-n', this.namespace, '-batch', '-'], commands.join('\n'));
  }

  /** `key` is a path under /proc/sys, such as "net/ipv4/ip_forward". */
  sysctl(key: string, value: number | string) {
    this.must('tee', [`/proc/sys/${key}`], String(value));
  }
}

/** One end of a link: the host, the interface's name, and its addresses with their prefix lengths. */
type End = [host: TestHost, name: string, ...addresses: string[]];

/** In a test: `const net = new TestNetwork(onTestFinished)`. Elsewhere, call `remove` at the end. */
export class TestNetwork {
  private readonly prefix = `hopstamp-${randomBytes(4).toString('hex')}`;
  private readonly hosts: TestHost[] = [];

  constructor(atEnd?: (action: () => void) => void) {
    atEnd?.(() => this.remove());
  }

  host(name: string) {
    const host = new TestHost(`${this.prefix}-${name}`);
    mustRun('ip', ['netns', 'add', host.namespace]);
    this.hosts.push(host);
    host.ip('link set lo up');
    // A new namespace copies these from the machine's own.
    host.sysctl('net/ipv4/ip_forward', 0);
    for (const scope of ['all', 'default']) host.sysctl(`net/ipv4/conf/${scope}/rp_filter`, 0);
    return host;
  }

  /** Joins two hosts with a veth pair, and returns once it carries packets. */
  link(a: End, b: End) {
    a[0].ip(`link add name ${a[1]} type veth peer name ${b[1]} netns ${b[0].namespace}`);
    for (const [host, name, ...addresses] of [a, b]) {
      const added = addresses.map((it) => `address add ${it} dev ${name}${it.includes(':') ? ' nodad' : ''}`);
      host.ip(...added, `link set dev ${name} up`);
    }
    for (const [host, name] of [a, b]) {
      for (let tries = 0; !host.ip(`link show dev ${name}`).includes('state UP'); tries++)
        if (tries === 2000) throw new Error(`${name} did not come up`);
    }
  }

  remove() {
    for (const host of this.hosts.splice(0)) mustRun('ip', ['netns', 'delete', host.namespace]);
  }
}

/** Hosts in a row, each routing to the next. Link n is 10.0.n.0/24, from `east` (.1) to `west` (.2). */
export function row(count: number, net: TestNetwork) {
  const hosts = Array.from({ length: count }, (_, i) => net.host(`h${i}`));
  for (let n = 1; n < count; n++)
    net.link([hosts[n - 1], 'east', `10.0.${n}.1/24`], [hosts[n], 'west', `10.0.${n}.2/24`]);
  hosts.forEach((host, i) => {
    for (let n = 1; n < count; n++) {
      if (n < i) host.ip(`route add 10.0.${n}.0/24 via 10.0.${i}.1`);
      if (n > i + 1) host.ip(`route add 10.0.${n}.0/24 via 10.0.${i + 1}.2`);
    }
  });
  return hosts;
}
