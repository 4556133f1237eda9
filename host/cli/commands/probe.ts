import type { Command } from 'commander';
import { PacketRecorder } from '../../capture/packet-recorder';
import { validate } from '../../config/json-file';
import { HopstampError } from '../../errors';
import { SerialDevice } from '../../net/serial-device';
import { slipPort } from '../../net/slip';
import { probeOptionsSchema } from '../../probe/options';
import { ProbeRun } from '../../probe/probe-run';
import { SystemClock } from '../../time/system-clock';
import { addExamples, integerFrom, ipv4Address } from '../arguments';
import { onInterrupt } from '../output';
import { addProbeFlags, probeOptionsFrom } from '../probe-flags';
import type { ProbeFlags } from '../probe-flags';
import { ProbePrinter } from '../probe-printer';

interface Flags extends ProbeFlags {
  slip?: string;
  baud: number;
  protocol?: number;
}

/** After Ctrl-C, how long the last probes get to come back and be mapped. */
const WIND_DOWN_US = 700_000;

async function probe(target: string, flags: Flags): Promise<void> {
  if (flags.slip === undefined || flags.source === undefined) {
    throw new HopstampError(
      'name the serial line to the first board with --slip, and our address on it with --source',
    );
  }
  const { dialect = '2003', protocol } = flags;
  const protocols =
    protocol === undefined
      ? {}
      : { [dialect]: protocol, [dialect === '2003' ? '1998' : '2003']: protocol === 253 ? 254 : 253 };
  const settings = validate(
    probeOptionsSchema,
    { ...probeOptionsFrom(flags), target, protocols },
    () => 'probe',
  );
  const clock = new SystemClock();
  const device = new SerialDevice(flags.slip, flags.baud);
  await device.open();
  const recorder = flags.write === undefined ? undefined : new PacketRecorder(flags.write, clock);
  const port = slipPort(device, clock);
  await new Promise<void>((resolve) => {
    let cancelStop: (() => void) | undefined;
    const printer = new ProbePrinter(flags, () => [run.summary()]);
    const run: ProbeRun = new ProbeRun(settings, recorder?.around(port) ?? port, clock, {
      onProbe: printer.onProbe,
      onDone: () => {
        cancelStop?.();
        release();
        printer.finish();
        resolve();
      },
    });
    const release = onInterrupt((times) => {
      cancelStop?.();
      cancelStop = clock.after(times > 1 ? 0 : WIND_DOWN_US, () => run.stop());
      run.finish();
    });
  });
  await device.close();
  recorder?.close();
}

export function define(command: Command): void {
  command
    .description('measure each hop of a path, out and back')
    .argument('<target>', 'the address of the echoing system', ipv4Address)
    .option('--slip <device>', 'reach the first board over SLIP on this serial device')
    .option('--baud <rate>', 'its bit rate', integerFrom(1200, 4_000_000), 115_200)
    .option('--source <address>', 'our own address', ipv4Address)
    .option('--protocol <n>', 'the IP protocol number (default: 253, or 254 for 1998)', integerFrom(2, 254));
  addProbeFlags(command, { count: 'until Ctrl-C', interval: '1' }).action(probe);
  addExamples(command, 'probe 10.0.2.2 --slip /dev/ttyUSB0 --source 10.0.1.1 -c 20');
}
