import type { Command } from 'commander';
import { readJsonFile } from '../../config/json-file';
import type { BoardEvent } from '../../controller/board-session';
import { controllerConfigSchema } from '../../controller/config';
import { Controller } from '../../controller/controller';
import type { BoardStatus } from '../../controller/controller';
import type { Counters } from '../../controller/counters';
import { messageOf } from '../../errors';
import { SerialDevice } from '../../net/serial-device';
import { SystemClock } from '../../time/system-clock';
import { addExamples, numberFrom } from '../arguments';
import { interrupted, notice, print, printJson, warn } from '../output';

interface Flags {
  json?: boolean;
  status?: number;
  check?: boolean;
}

function describeEvent(event: BoardEvent): string {
  if (event.type !== 'up') return `${event.board}: ${event.type === 'down' ? 'down: ' : ''}${event.reason}`;
  const { firmwareVersion, ports, packetBytes, bootId } = event.hello;
  return `${event.board}: up, firmware ${firmwareVersion}, ${ports} ports, MTU up to ${packetBytes}, boot ${bootId.toString(16)}`;
}

function describeBoard(board: BoardStatus & { counters: Counters | null }): string {
  if (!board.up) return `${board.name}: down`;
  const clock =
    board.driftPpm === null
      ? 'clock not mapped yet'
      : `drift ${board.driftPpm} ±${board.driftErrorPpm!} ppm, clock mapped to ±${board.clockErrorUs!} µs`;
  const { events = {}, dropped = {}, unstamped = {} } = board.counters ?? {};
  const counts = Object.entries({ '': events, 'dropped.': dropped, 'unstamped.': unstamped }).flatMap(
    ([prefix, group]) =>
      Object.entries(group).flatMap(([name, count]) => (count > 0 ? [`${prefix}${name} ${count}`] : [])),
  );
  return `${board.name}: ${[clock, ...counts].join(', ')}`;
}

async function printStatus(controller: Controller, type: 'status' | 'summary', flags: Flags): Promise<void> {
  const counters = await Promise.all(
    controller.sessions.map(
      (session) => new Promise<Counters | undefined>((resolve) => session.readCounters(resolve)),
    ),
  );
  const boards = controller.status().map((board, i) => ({ ...board, counters: counters[i] ?? null }));
  const requests = controller.responder.stats;
  const status = { type, format: 1, kind: 'controller', boards, requests };
  if (flags.json) printJson(status);
  else {
    const totals = `${requests.answered} answered, ${requests.limited} over the limit, ${requests.malformed} malformed`;
    print(...boards.map(describeBoard), `Information Requests: ${totals}`);
  }
}

/** Boards that are unplugged are waited for. With none at all there, the configuration is probably wrong. */
async function openAll(devices: readonly SerialDevice[]): Promise<void> {
  const opened = await Promise.allSettled(devices.map((device) => device.open()));
  const failures = opened.flatMap((result, i) =>
    result.status === 'rejected' ? [{ error: result.reason as unknown, i }] : [],
  );
  if (failures.length === devices.length) throw failures[0]!.error;
  for (const { error, i } of failures) {
    warn(`${messageOf(error)} (trying again until it opens)`);
    devices[i]!.keepTrying();
  }
}

async function runController(path: string, flags: Flags): Promise<void> {
  const config = readJsonFile(path, controllerConfigSchema);
  if (flags.check) {
    print(JSON.stringify(config, null, 2));
    return;
  }
  const devices = new Map(
    config.boards.map((board) => [board.name, new SerialDevice(board.serial, board.baud)]),
  );
  await openAll([...devices.values()]);
  const controller = new Controller(config, {
    clock: new SystemClock(),
    connect: ({ name }) => devices.get(name)!,
    onEvent: (event) => (flags.json ? printJson(event) : notice(describeEvent(event))),
  });
  const ticker =
    flags.status && setInterval(() => void printStatus(controller, 'status', flags), flags.status * 1000);
  await interrupted();
  clearInterval(ticker);
  await printStatus(controller, 'summary', flags);
  controller.stop();
  await Promise.all([...devices.values()].map((device) => device.close()));
}

export function define(command: Command): void {
  command
    .description('run the boards on the serial ports, and answer Information Requests as their proxy')
    .argument('<config>', 'a JSON configuration file')
    .option('--status <seconds>', "print each board's clock and counters this often", numberFrom(1, 86_400))
    .option('--check', 'check the configuration, print it with its defaults, and stop')
    .option('--json', 'print events and status as JSON Lines')
    .action(runController);
  addExamples(command, 'controller lab.json --status 10');
}
