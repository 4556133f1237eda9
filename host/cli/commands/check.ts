import { readFileSync } from 'node:fs';
import * as os from 'node:os';
import { join } from 'node:path';
import { Option } from 'commander';
import type { Command } from 'commander';
import { MockLink } from '../../../hal/mock/link';
import { PulseWire } from '../../../hal/mock/pulse';
import { Simulation } from '../../../hal/mock/simulation';
import { checkBoard } from '../../boards/check/kit';
import type { KitOptions, KitReport } from '../../boards/check/kit';
import { PROBE_BYTES } from '../../boards/check/packets';
import { HopstampError } from '../../base/errors';
import { packageRoot } from '../../base/package-root';
import { VirtualBoard } from '../../lab/virtual-board';
import { SerialDevice } from '../../base/net/serial-device';
import { slipPort } from '../../base/net/slip';
import { SystemClock } from '../../base/clocks/system-clock';
import { onSimulatedTime } from '../../base/clocks/waiting';
import { addExamples, integerFrom, numberFrom } from '../terminal/arguments';
import { describeHello } from '../boards/hello';
import { onInterrupt, print } from '../terminal/output';

interface Flags {
  port?: string;
  baud: number;
  slip?: string;
  slipBaud: number;
  mock?: boolean;
  seconds: number;
  json?: boolean;
}

const EXIT_CHECK_FAILED = 1;
const PULSE_SOURCES = { itself: 'itself; the wire was quiet', board: 'another board', gps: 'a GPS receiver' };

function checkMock(options: KitOptions): Promise<KitReport> {
  const clock = new Simulation();
  const link = new MockLink(clock, { delayUs: 100, jitterUs: 20, bitsPerSecond: 1e6 });
  const board = new VirtualBoard(clock, [link.far], {
    clock: { driftPpm: 40 },
    serial: { latencyUs: 100 },
    pulseWire: new PulseWire(clock),
  });
  return onSimulatedTime(
    clock,
    checkBoard({ control: board.cable.hostEnd, clock, wire: link.near }, options),
  );
}

async function checkDevice(flags: Flags, options: KitOptions): Promise<KitReport> {
  if (flags.port === undefined)
    throw new HopstampError("name the board's serial device with --port, or use --mock");
  const clock = new SystemClock();
  const control = new SerialDevice(flags.port, flags.baud);
  const line = flags.slip === undefined ? undefined : new SerialDevice(flags.slip, flags.slipBaud);
  try {
    await control.open();
    await line?.open();
    return await checkBoard({ control, clock, wire: line && slipPort(line, clock) }, options);
  } finally {
    await Promise.all([control.close(), line?.close()]);
  }
}

function figureLines(report: KitReport, route: string): string[] {
  const { packetsPerSecond, stampJitterUs, stampAccuracyUs, driftPpm, driftErrorPpm, pulse } = report;
  const line = (title: string, value: number | null, rest: string): string =>
    `${title.padEnd(14)}${value === null ? 'not measured' : `${value} ${rest}`}`;
  return [
    line('packet rate', packetsPerSecond, `probes of ${PROBE_BYTES} bytes a second, ${route}`),
    line(
      'stamp jitter',
      stampJitterUs,
      `µs, this host's included; stamps claim ±${stampAccuracyUs!} µs or better`,
    ),
    line('clock drift', driftPpm, `±${driftErrorPpm!} ppm`),
    ...(pulse
      ? [
          line(
            'pulse pin',
            pulse.accuracyUs,
            `µs or better is claimed for edges from ${PULSE_SOURCES[pulse.from]}`,
          ),
        ]
      : []),
  ];
}

function hostFacts(): object {
  const { version } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')) as {
    version: string;
  };
  return { hopstamp: version, node: process.version, system: `${os.type()} ${os.release()} ${process.arch}` };
}

async function check(flags: Flags): Promise<void> {
  const stop = new AbortController();
  const release = onInterrupt(() => stop.abort());
  const options: KitOptions = {
    seconds: flags.seconds,
    signal: stop.signal,
    onHello: (hello) =>
      print(flags.json ? JSON.stringify({ type: 'hello', ...hello }) : describeHello(hello)),
    onResult: (each) => {
      const text = `${each.result === 'fail' ? 'FAIL' : each.result}  ${each.name}${each.reason ? `: ${each.reason}` : ''}`;
      print(flags.json ? JSON.stringify({ type: 'check', ...each }) : text);
    },
  };
  const report = await (flags.mock ? checkMock(options) : checkDevice(flags, options)).finally(release);
  const { checks, ...figures } = report;
  const [passed, failed, skipped] = ['pass', 'fail', 'skip'].map(
    (wanted) => checks.filter(({ result }) => result === wanted).length,
  ) as [number, number, number];
  const route = flags.mock || flags.slip !== undefined ? 'through port 0' : 'over the control link';
  const failures = checks.filter(({ result }) => result === 'fail');
  const summary = {
    type: 'summary',
    format: 1,
    kind: 'check',
    passed,
    failed,
    skipped,
    failures,
    ...figures,
  };
  if (flags.json) print(JSON.stringify({ ...summary, flags, host: hostFacts(), warnings: [] }));
  else
    print('', ...figureLines(report, route), `${passed} checks passed, ${failed} failed, ${skipped} skipped`);
  if (failed > 0) process.exitCode = EXIT_CHECK_FAILED;
}

export function define(command: Command): void {
  const baud = integerFrom(1200, 4_000_000);
  command
    .description('run the conformance kit on a flashed board, and measure its rate, stamps and clock')
    .option('--port <device>', "the board's control port")
    .option('--baud <rate>', 'its bit rate', baud, 115_200)
    .option('--slip <device>', "a serial line to the board's port 0, which tests its NIC driver too")
    .option('--slip-baud <rate>', 'its bit rate', baud, 115_200)
    .addOption(new Option('--mock', 'check a virtual board on the mock HAL').conflicts(['port', 'slip']))
    .option('--seconds <n>', 'how long to measure; longer narrows the drift', numberFrom(1, 600), 10)
    .option('--json', 'print JSON Lines; the last object is the summary')
    .action(check);
  addExamples(command, 'check --port /dev/ttyACM0', 'check --port /dev/ttyACM0 --slip /dev/ttyUSB0');
}
