// A controller joined to this machine: its serial devices, its IP stack and the export of the boards' meters.
import { MESSAGE_TRIAL_CONFIGURATION } from '../../../firmware/wire/control';
import { messageOf } from '../../base/errors';
import type { Metrics } from '../../base/metrics';
import { SerialDevice } from '../../base/net/serial-device';
import { BoardExports } from '../../passive/boards/board-export';
import { SystemClock } from '../../base/clocks/system-clock';
import { ControlEntry } from '../entry/control-entry';
import { serveChannel } from '../entry/local-channel';
import type { BoardEvent } from './board-session';
import type { ControllerConfig } from './config';
import { Controller } from './controller';
import type { BoardReport, BoardStatus } from './controller';
import { addControllerMetrics } from './controller-metrics';
import { metersOnUtc } from './gps-meters';
import { HostNetwork } from './host-network';
import type { NodeEvent } from './node-session';

export type ControllerEvent = BoardEvent | NodeEvent;

export interface ControllerHooks {
  onEvent?: ((event: ControllerEvent) => void) | undefined;
  onProblem?: ((text: string) => void) | undefined;
}

export interface ControllerStatus {
  boards: BoardReport[];
  requests: Record<'answered' | 'limited' | 'malformed' | 'unmappedStamps' | 'dropped', number>;
  meters: ReturnType<BoardExports['status']>;
}

export interface RunningController {
  status(): Promise<ControllerStatus>;
  stop(): Promise<void>;
}

export interface ControllerService extends RunningController {
  /** It answers on this machine's own interfaces too. */
  listens: boolean;
  entry: ControlEntry;
  boards(): BoardStatus[];
  addMetrics(metrics: Metrics): void;
}

/** Boards that are unplugged are waited for. With none at all there, the configuration is probably wrong. */
async function openAll(devices: readonly SerialDevice[], onProblem: (text: string) => void): Promise<void> {
  const opened = await Promise.allSettled(devices.map((device) => device.open()));
  const failures = opened.flatMap((result, i) =>
    result.status === 'rejected' ? [{ error: result.reason as unknown, i }] : [],
  );
  if (failures[0] && failures.length === devices.length) throw failures[0].error;
  for (const { error, i } of failures) {
    onProblem(`${messageOf(error)} (trying again until it opens)`);
    devices[i]!.keepTrying();
  }
}

/** A board that was not to store its settings goes back to those that it has. */
async function endTrials(controller: Controller): Promise<void> {
  const sessions = controller.sessions.filter(({ board, up }) => board.isTrial && up);
  await Promise.all(sessions.map(({ link }) => link.ask({ type: MESSAGE_TRIAL_CONFIGURATION })));
}

/** Only where some board routes an address to this machine. Returns a function that closes it. */
async function openChannel(
  entry: ControlEntry,
  onProblem: (text: string) => void,
): Promise<(() => void) | undefined> {
  if (entry.map.boards.every(({ host }) => host === undefined)) return undefined;
  return serveChannel(entry).catch((error: unknown) => {
    onProblem(`\`hopstamp probe\` cannot reach the boards from another terminal: ${messageOf(error)}`);
    return undefined;
  });
}

/** `opened` are devices of the configuration that are open already. They are closed with the rest. */
export async function startService(
  config: ControllerConfig,
  hooks: ControllerHooks,
  opened: readonly SerialDevice[] = [],
): Promise<ControllerService> {
  const { onEvent = () => undefined, onProblem = () => undefined } = hooks;
  const clock = new SystemClock();
  const network = new HostNetwork(config, clock);
  const devices = new Map(
    config.boards.map((board) => [
      board.name,
      opened.find(({ path }) => path === board.serial) ?? new SerialDevice(board.serial, board.baud),
    ]),
  );
  const lines = [...devices.values(), ...network.lines];
  let stopController = (): void => undefined;
  let closeChannel: (() => void) | undefined;
  const release = async (): Promise<void> => {
    closeChannel?.();
    stopController();
    network.close();
    await Promise.all(lines.map((device) => device.close()));
  };
  try {
    await openAll(
      lines.filter((line) => !opened.includes(line)),
      onProblem,
    );
    const controller = new Controller(config, {
      clock,
      connect: ({ name }) => devices.get(name)!,
      onEvent: (event) => {
        network.onEvent(event);
        onEvent(event);
      },
    });
    stopController = () => controller.stop();
    for (const node of config.nodes) controller.addNode(node, network.port!, onEvent);
    network.serve(controller.responder);
    const utc =
      controller.gps && metersOnUtc(controller.sessions, clock, controller.gps, config.hostClockErrorUs);
    const meters = await (utc
      ? BoardExports.start(utc.boards, { ...config, hostClockErrorUs: 0 }, utc.clock, onProblem)
      : BoardExports.start(controller.sessions, config, clock, onProblem));
    const entry = new ControlEntry(controller, config);
    closeChannel = await openChannel(entry, onProblem);
    return {
      listens: network.listens,
      entry,
      boards: () => controller.status(),
      addMetrics(metrics): void {
        addControllerMetrics(metrics, controller, clock, () => network.drops());
        meters.addMetrics(metrics);
      },
      status: async () => ({
        boards: await controller.report(),
        requests: { ...controller.responder.stats, dropped: network.drops() },
        meters: meters.status(),
      }),
      stop: () => meters.stop().finally(() => endTrials(controller).then(release)),
    };
  } catch (error) {
    await release();
    throw error;
  }
}
