import type { Command } from 'commander';
import { readJsonFile } from '../../base/config/json-file';
import { addressPlanWarnings } from '../../ipmp/board/address-plan';
import { controllerConfigSchema } from '../../ipmp/controller/config';
import type { BoardReport } from '../../ipmp/controller/controller';
import { startService } from '../../ipmp/controller/service';
import type { ControllerEvent, RunningController } from '../../ipmp/controller/service';
import { addExamples } from '../terminal/arguments';
import { describeHello } from '../boards/hello';
import { startMetrics } from '../terminal/metrics-flag';
import { notice, print, printJson, printedWarnings, warn } from '../terminal/output';
import { ProblemLog } from '../terminal/problem-log';
import {
  type ServiceFlags,
  addServiceFlags,
  describeCounters,
  describeRequests,
  reportUntilInterrupted,
} from '../ipmp/service';

export function describeEvent(event: ControllerEvent): string {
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
  const pulse = board.pulse
    ? [board.pulse === 'tied' ? 'tied to the pulse wire' : `not tied to the pulse wire (${board.pulse})`]
    : [];
  return `${board.name}: ${[clock, ...pulse, ...describeCounters(board.counters ?? {})].join(', ')}`;
}

export async function printStatus(
  service: RunningController,
  type: 'status' | 'summary',
  flags: { json?: boolean },
): Promise<void> {
  const status = await service.status();
  if (flags.json)
    printJson({ ...{ type, format: 1, kind: 'controller', warnings: printedWarnings() }, ...status });
  else print(...status.boards.map(describeBoard), describeRequests(status.requests));
}

async function runController(path: string, flags: ServiceFlags): Promise<void> {
  const config = readJsonFile(path, controllerConfigSchema);
  addressPlanWarnings(config).forEach(warn);
  if (flags.check) {
    print(JSON.stringify(config, null, 2));
    return;
  }
  const metrics = await startMetrics(flags);
  const service = await startService(config, {
    onEvent: (event) => (flags.json ? printJson(event) : notice(describeEvent(event))),
    onProblem: new ProblemLog().add,
  });
  if (metrics) service.addMetrics(metrics);
  if (service.listens) notice(`answering at ${config.proxy!}`);
  await reportUntilInterrupted(flags, (type) => printStatus(service, type, flags));
  await service.stop();
}

export function define(command: Command): void {
  command
    .description('run the boards on the serial ports, and answer Information Requests as their proxy')
    .argument('<config>', 'a JSON configuration file');
  addServiceFlags(command).action(runController);
  addExamples(command, 'controller lab.json --status 10', 'controller lab.json --metrics 9464');
}
