import { isIPv4 } from 'node:net';
import { Option } from 'commander';
import type { Command } from 'commander';
import type { HostClock } from '../../../hal/host';
import { PacketRecorder } from '../../base/capture/packet-recorder';
import { HopstampError } from '../../base/errors';
import { routesThroughController } from '../../ipmp/entry/entry-probes';
import { routesOverIp } from '../../ipmp/probe/ip-probes';
import { Probes } from '../../ipmp/probe/probes';
import type { ProbeRoutes } from '../../ipmp/probe/probes';
import { SystemClock } from '../../base/clocks/system-clock';
import { addExamples, integerFrom, ipv4Address, numberFrom } from '../terminal/arguments';
import { addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import type { MetricsFlag } from '../terminal/metrics-flag';
import { notice, onInterrupt, warn } from '../terminal/output';
import { addProbeFlags, probeOptionsFrom } from '../ipmp/probe-flags';
import type { ProbeFlags } from '../ipmp/probe-flags';
import { addProbeMetrics } from '../ipmp/probe-metrics';
import { ProbePrinter } from '../ipmp/probe-printer';

interface Flags extends ProbeFlags, MetricsFlag {
  interface?: string;
  hardwareTimestamps: boolean;
  deadline?: number;
  slip?: string;
  from?: string;
  baud: number;
  protocol?: number;
}

async function openRoutes(targets: string[], flags: Flags, clock: HostClock): Promise<ProbeRoutes> {
  const { dialect = '2003', protocol, hardwareTimestamps } = flags;
  const protocols =
    protocol === undefined
      ? {}
      : { [dialect]: protocol, [dialect === '2003' ? '1998' : '2003']: protocol === 253 ? 254 : 253 };
  const options = { ...probeOptionsFrom(flags), protocols };
  if ([flags.slip, flags.interface, flags.source].every((flag) => flag === undefined)) {
    const own = protocol === undefined ? probeOptionsFrom(flags) : options;
    const routes = await routesThroughController(targets, flags.from, own, clock, warn);
    if (routes) return routes;
  }
  if (flags.slip === undefined) {
    // As ping's, -I takes an address too.
    const from = isIPv4(flags.interface ?? '')
      ? { source: flags.interface! }
      : { interface: flags.interface };
    return routesOverIp(targets, { ...options, ...from, hardwareTimestamps }, clock);
  }
  if (flags.source === undefined)
    throw new HopstampError('give our address on the serial line with --source');
  const { routesOverSlip } = await import('../../ipmp/probe/slip-probes');
  return routesOverSlip({ path: flags.slip, baud: flags.baud }, targets, options, clock);
}

async function probe(targets: string[], flags: Flags): Promise<void> {
  const clock = new SystemClock();
  const metrics = await startMetrics(flags);
  const routes = await openRoutes(targets, flags, clock);
  const recorder = flags.write === undefined ? undefined : new PacketRecorder(flags.write, clock);
  const printer = new ProbePrinter(flags, () => probes.summaries());
  const observe = metrics && addProbeMetrics(metrics, () => probes.summaries());
  if (flags.capacity && process.stderr.isTTY) notice('measuring bit rates first, which takes up to a minute');
  const probes: Probes = new Probes(routes, clock, (result) => {
    observe?.(result);
    printer.onProbe(result);
  });
  // A full disk ends the run, and is reported after the summary of what was measured.
  let failure: Error | undefined;
  routes.tap((packet, atUs) => {
    try {
      if (!failure) recorder?.record(packet, atUs);
    } catch (error) {
      failure = error as Error;
      setImmediate(() => probes.finish());
    }
  });
  const release = onInterrupt(() => probes.finish());
  const cancel =
    flags.deadline === undefined ? undefined : clock.after(flags.deadline * 1e6, () => probes.finish());
  await probes.done;
  cancel?.();
  release();
  printer.finish();
  await routes.close();
  if (failure) throw failure;
  recorder?.close();
}

export function define(command: Command): void {
  command
    .description('measure each hop of a path, out and back')
    .argument('<target...>', 'the names or addresses of boards, or of hosts that run `hopstamp node`')
    .option('-I, --interface <name|address>', 'send through this interface, or from this address')
    .option('--source <address>', 'our own address', ipv4Address)
    .option('--deadline <seconds>', "stop after this long (ping's -w)", numberFrom(0.001, 1e9))
    .option('-D, --print-time', 'start each plain line with the Unix time')
    .option('--no-hardware-timestamps', "take the kernel's times, and leave the NIC's settings alone")
    .addOption(new Option('-n', 'as for ping; names are never looked up for addresses').hideHelp())
    .addOption(new Option('-4', 'as for ping; IPMP is IPv4 only').hideHelp())
    .addOption(
      new Option(
        '--from <board>',
        "enter through this board's control link, while `hopstamp up` runs",
      ).conflicts(['interface', 'source', 'slip']),
    )
    .addOption(
      new Option('--slip <device>', 'reach the first board over SLIP on this serial device').conflicts(
        'interface',
      ),
    )
    .option('--baud <rate>', 'its bit rate', integerFrom(1200, 4_000_000), 115_200)
    .option('--protocol <n>', 'the IP protocol number (default: 253, or 254 for 1998)', integerFrom(2, 254));
  addProbeFlags(addMetricsFlag(command), { count: 'until Ctrl-C', interval: '1' }).action(probe);
  addExamples(
    command,
    'probe 10.0.2.2 -c 20',
    'probe east west -i 0.1 -w probes.pcapng --json',
    'probe right --from left',
    'probe 10.0.2.2 --udp',
    'probe 10.0.2.2 --flows 16 -c 160 -i 0.05',
    'probe 10.0.2.2 -q --metrics 9464',
    'probe 10.0.2.2 --slip /dev/ttyUSB0 --source 10.0.1.1 -c 20',
  );
}
