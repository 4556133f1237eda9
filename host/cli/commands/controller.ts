import type { Command } from 'commander';
import { readJsonFile } from '../../config/json-file';
import type { BoardEvent } from '../../controller/board-session';
import { controllerConfigSchema } from '../../controller/config';
import { Controller } from '../../controller/controller';
import type { BoardReport } from '../../controller/controller';
import { addControllerMetrics } from '../../controller/controller-metrics';
import { HostNetwork } from '../../controller/host-network';
import type { NodeEvent } from '../../controller/node-session';
import { messageOf } from '../../errors';
import { SerialDevice } from '../../net/serial-device';
import { BoardExports } from '../../passive/board-export';
import { SystemClock } from '../../time/system-clock';
import { addExamples } from '../arguments';
import { describeHello } from '../hello';
import { startMetrics } from '../metrics-flag';
import { notice, print, printJson, warn } from '../output';
import { ProblemLog } from '../problem-log';
import {
  type ServiceFlags,
  addServiceFlags,
  describeCounters,
  describeRequests,
  reportUntilInterrupted,
} from '../service';

function describeEvent(event: BoardEvent | NodeEvent): string {
  const name = 'node' in event ? event.node : event.board;
  if (event.type !== 'up') return `${name}: ${event.type === 'down' ? 'down: ' : ''}${event.reason}`;
  return 'hello' in event ? `${name}: up, ${describeHello(event.hello)}` : `${name}: up`;
}

function describeBoard(board: BoardReport): string {
  if (!board.up) return `${board.name}: down`;
  const clock =
    board.driftPpm === null
      ? 'clock not mapped yet'
      : `drift ${board.driftPpm} ±${board.driftErrorPpm!} ppm, clock mapped to ±${board.clockErrorUs!} µs`;
  return `${board.name}: ${[clock, ...describeCounters(board.counters ?? {})].join(', ')}`;
}

/** Boards that are unplugged are waited for. With none at all there, the configuration is probably wrong. */
async function openAll(devices: readonly SerialDevice[]): Promise<void> {
  const opened = await Promise.allSettled(devices.map((device) => device.open()));
  const failures = opened.flatMap((result, i) =>
    result.status === 'rejected' ? [{ error: result.reason as unknown, i }] : [],
  );
  if (failures[0] && failures.length === devices.length) throw failures[0].error;
  for (const { error, i } of failures) {
    warn(`${messageOf(error)} (trying again until it opens)`);
    devices[i]!.keepTrying();
  }
}

async function runController(path: string, flags: ServiceFlags): Promise<void> {
  const config = readJsonFile(path, controllerConfigSchema);
  if (flags.check) {
    print(JSON.stringify(config, null, 2));
    return;
  }
  const metrics = await startMetrics(flags);
  const clock = new SystemClock();
  const network = new HostNetwork(config, clock);
  const devices = new Map(
    config.boards.map((board) => [board.name, new SerialDevice(board.serial, board.baud)]),
  );
  const lines = [...devices.values(), ...network.lines];
  await openAll(lines);
  const show = (event: BoardEvent | NodeEvent): void =>
    flags.json ? printJson(event) : notice(describeEvent(event));
  const controller = new Controller(config, {
    clock,
    connect: ({ name }) => devices.get(name)!,
    onEvent: (event) => {
      network.onEvent(event);
      show(event);
    },
  });
  for (const node of config.nodes) controller.addNode(node, network.port!, show);
  network.serve(controller.responder);
  const meters = await BoardExports.start(controller.sessions, config, clock, new ProblemLog().add);
  if (metrics) {
    addControllerMetrics(metrics, controller, clock, () => network.drops());
    meters.addMetrics(metrics);
  }
  if (network.listens) notice(`answering at ${config.proxy!}`);
  await reportUntilInterrupted(flags, async (type) => {
    const boards = await controller.report();
    const requests = { ...controller.responder.stats, dropped: network.drops() };
    const status = { type, format: 1, kind: 'controller', boards, requests, meters: meters.status() };
    if (flags.json) printJson(status);
    else print(...boards.map(describeBoard), describeRequests(requests));
  });
  await meters.stop();
  controller.stop();
  network.close();
  await Promise.all(lines.map((device) => device.close()));
}

export function define(command: Command): void {
  command
    .description('run the boards on the serial ports, and answer Information Requests as their proxy')
    .argument('<config>', 'a JSON configuration file');
  addServiceFlags(command).action(runController);
  addExamples(command, 'controller lab.json --status 10', 'controller lab.json --metrics 9464');
}
