// From open serial lines to a map and a configuration. Every board is left as it was found.
import type { ByteStream, HostClock } from '../../../hal/host';
import { validate } from '../../base/config/json-file';
import { HopstampError } from '../../base/errors';
import { crcOf } from '../../base/net/crc32';
import { boardImage } from '../../ipmp/board/board-image';
import type { Hello } from '../../ipmp/board/messages';
import { pulseRoleOf } from '../../ipmp/board/pulse-setting';
import { type ControllerConfig, controllerConfigSchema } from '../../ipmp/controller/config';
import { Beacons } from './beacons';
import { type Candidate, type Identity, identify } from './find-boards';
import { type Plan, islandsOf, planNetwork } from './plan';
import { type PulseWiring, findPulseWire } from './pulse-wire';
import { TrialBoard } from './trial-board';
import { type Wiring, readWiring } from './wiring';

export interface SurveyOptions {
  clock: HostClock;
  /** The first two numbers of every address. */
  network: string;
  linkSeconds: number;
  signal?: AbortSignal;
  onStep?: (text: string) => void;
}

export interface FoundBoard extends Identity, Pick<Candidate, 'device' | 'path'> {
  hello: Hello;
  /** What it has stored, beside the configuration that is planned for it. */
  stored: 'nothing' | 'same' | 'other';
}

export interface Survey extends Wiring {
  /** In the order of the configuration. */
  boards: FoundBoard[];
  pulse: PulseWiring | null;
  plan: Plan;
  config: ControllerConfig;
}

type Line = Candidate & { stream: ByteStream };

function islandWarnings(islands: readonly string[][]): string[] {
  if (islands.length < 2) return [];
  const groups = islands.map((names) => names.join(' + ')).join(', ');
  return [
    `no working link joins these boards or groups: ${groups}; wire each TX to the other's RX, and join the grounds`,
  ];
}

async function examine(
  lines: readonly (Line & { trial: TrialBoard })[],
  options: SurveyOptions,
): Promise<Survey> {
  const { clock, network, linkSeconds, onStep } = options;
  const faults = await Promise.all(lines.map(({ trial }) => trial.greet()));
  const complaints = faults.flatMap((fault, i) =>
    fault === undefined ? [] : `${lines[i]!.device}: ${fault}`,
  );
  const answering = lines
    .filter((_, i) => faults[i] === undefined)
    .map((line) => ({ ...line, hello: line.trial.hello }));
  if (answering.length === 0) throw new HopstampError(complaints[0]);
  const members = identify(answering)
    .map((identity, i) => ({ ...answering[i]!, ...identity }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  const trials = members.map(({ trial, name }) => Object.assign(trial, { name }));

  onStep?.(`found ${trials.length} ${trials.length === 1 ? 'board' : 'boards'}; learning the wiring`);
  const beacons = new Beacons(trials);
  await Promise.all(trials.map((board) => board.try(beacons.settingsOf(board))));
  // Ethernet links come up meanwhile.
  const { pulse, warnings: pulseWarnings } = await findPulseWire(
    trials,
    (board) => beacons.settingsOf(board),
    clock,
  );
  await beacons.send(linkSeconds);
  const { links, unused, warnings } = readWiring(beacons);

  const plan = planNetwork(members, links, pulse?.from, network);
  const config = validate(controllerConfigSchema, plan, () => 'the plan');
  const boards = config.boards.map((board): FoundBoard => {
    const { name, id, device, path, hello } = members.find((member) => member.name === board.name)!;
    const image = boardImage({ ...board, pulse: pulseRoleOf(name, config.pulse) }, config, hello.packetBytes);
    const stored = hello.configCrc === 0 ? 'nothing' : hello.configCrc === crcOf(image) ? 'same' : 'other';
    return { name, id, device, path, hello, stored };
  });
  const islands = islandsOf(
    trials.map(({ name }) => name),
    links,
  );
  const all = [...complaints, ...warnings, ...islandWarnings(islands), ...pulseWarnings];
  return { boards, links, unused, pulse, plan, config, warnings: all };
}

export async function survey(lines: readonly Line[], options: SurveyOptions): Promise<Survey> {
  const opened = lines.map((line) => ({
    ...line,
    trial: new TrialBoard(line.device, line.stream, options.clock, options.signal),
  }));
  try {
    return await examine(opened, options);
  } finally {
    await Promise.all(opened.map(({ trial }) => trial.leave()));
  }
}
