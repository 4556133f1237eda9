// What `build` and `flash` share: the choice of firmware, and the account of what was built.
import { InvalidArgumentError } from 'commander';
import type { Command } from 'commander';
import { bestTier, readBoard } from '../../boards/board-file';
import { buildFirmware } from '../../boards/firmware-build';
import { DEFAULT_FEATURES, FEATURES, MTUS } from '../../boards/features';
import type { FirmwareBuild } from '../../boards/firmware-build';
import type { Feature } from '../../boards/features';
import { describeNic } from '../../boards/nics';
import { COMPILER } from '../../compiler/thumb/compile';
import { integerFrom } from '../terminal/arguments';
import { notice, warn } from '../terminal/output';
import { TIER_TEXTS } from './tiers';

export interface BuildFlags {
  board: string;
  nic?: string[];
  with?: Feature[];
  without?: Feature[];
  mtu: number;
  slipBaud: number;
  interpreted?: boolean;
  json?: boolean;
}

function featureList(text: string, earlier: Feature[] = []): Feature[] {
  const named = text.split(',').map((name) => FEATURES.find((each) => each === name.trim()));
  if (named.includes(undefined)) throw new InvalidArgumentError(`Use any of ${FEATURES.join(', ')}.`);
  return [...earlier, ...(named as Feature[])];
}

function mtuChoice(text: string): number {
  if (!MTUS.some((mtu) => String(mtu) === text)) throw new InvalidArgumentError(`Use ${MTUS.join(' or ')}.`);
  return Number(text);
}

const FEATURE_TEXTS: Record<Feature, string> = {
  '1998': 'the older IPMP dialect',
  rules: 'packet filters',
  reflector: 'answers TWAMP Light',
  meter: 'times passing packets',
  udp: 'probes in UDP',
};

function describeFeatures(features: readonly Feature[]): string {
  return features.map((feature) => `${feature} (${FEATURE_TEXTS[feature]})`).join(', ');
}

export function addBuildFlags(command: Command): Command {
  const optional = FEATURES.filter((each) => !DEFAULT_FEATURES.includes(each));
  return command
    .requiredOption(
      '--board <name>',
      'the kind of board: a name from "hopstamp boards", or a folder with a board.json',
    )
    .option(
      '--nic <kind>',
      'a network port: slip for IP over the next free UART, slip:UART for a named one (slip:Serial2), or w5500 for Ethernet; give it once for each port, in order (default: as "hopstamp boards" lists)',
      (text: string, earlier?: string[]) => [...(earlier ?? []), text],
    )
    .option(
      '--with <features>',
      `add features, separated by commas: ${describeFeatures(optional)}`,
      featureList,
    )
    .option(
      '--without <features>',
      `leave out features, to save memory: ${describeFeatures(DEFAULT_FEATURES)}`,
      featureList,
    )
    .option('--mtu <bytes>', `the largest packet: ${MTUS.join(' or ')}`, mtuChoice, MTUS[0])
    .option(
      '--slip-baud <rate>',
      'the bit rate of the serial (slip) ports; both ends of a wire must agree',
      integerFrom(4800, 2_000_000),
      115_200,
    )
    .option(
      '--interpreted',
      'forward packets in JavaScript even if the board can run compiled code; it then stamps only to milliseconds',
    )
    .option('--json', 'print the result as JSON');
}

export interface BuildResult extends FirmwareBuild {
  warnings: string[];
}

function buildWarnings(
  { board, tier, features, nics }: FirmwareBuild,
  asked: readonly Feature[],
  flags: BuildFlags,
): string[] {
  const extra = features.filter((each) => !asked.includes(each));
  const ring = nics.flatMap((nic) => (nic.kind === 'slip' && nic.facts.ring) || [])[0];
  return [
    tier !== bestTier(board) &&
      !flags.interpreted &&
      `this build is interpreted, and stamps only to milliseconds; install ${COMPILER} to compile it`,
    extra.length > 0 &&
      `this build also has ${extra.join(', ')}, because no ready-compiled firmware has only the features that you chose; install ${COMPILER} to leave them out`,
    ring &&
      `the runtime on ${board.name} reads only ${ring.bytesPerSecond} bytes a second from a port, so frames are dropped above half that, and stamps can be a second off; use --slip-baud 19200 or less to avoid both`,
  ].filter((text) => typeof text === 'string');
}

export function buildFrom(flags: BuildFlags): BuildResult {
  const board = readBoard(flags.board);
  const wanted = [...DEFAULT_FEATURES, ...(flags.with ?? [])];
  const features = FEATURES.filter((each) => wanted.includes(each) && !flags.without?.includes(each));
  const build = buildFirmware(board, {
    nics: flags.nic ?? [],
    features,
    mtu: flags.mtu,
    baud: flags.slipBaud,
    interpreted: flags.interpreted ?? false,
  });
  const warnings = buildWarnings(build, features, flags);
  warnings.forEach(warn);
  if (bestTier(board) === 'interpreted')
    notice(`note: ${board.name} can only be interpreted, so it stamps to milliseconds, not microseconds`);
  return { ...build, warnings };
}

export function buildLines(build: FirmwareBuild): string[] {
  const { board, source, nics, features, mtu, codeBytes, memoryBytes } = build;
  const share = (bytes: number, budget: number): string =>
    `${bytes} of ${budget} bytes (${Math.ceil((100 * bytes) / budget)}%)`;
  return [
    `board     ${board.title}`,
    ...nics.map((nic, index) => `port ${index}    ${describeNic(nic)}`),
    ...(build.tier === 'interrupts' && board.pulse !== undefined ? [`pulse     on ${board.pulse}`] : []),
    `features  ${['2003', ...features].join(', ')}; MTU ${mtu}`,
    `core      ${TIER_TEXTS[build.tier]}${codeBytes === undefined ? '' : ` (${codeBytes} bytes of Thumb code)`}`,
    `program   ${share(source.length, board.budget.programBytes)}`,
    `memory    ${share(memoryBytes, board.budget.memoryBytes)}`,
  ];
}

export function buildSummary(build: BuildResult): object {
  const { tier, warnings, board, source, nics, features, mtu, codeBytes, memoryBytes } = build;
  const sizes = {
    programBytes: source.length,
    memoryBytes,
    codeBytes: codeBytes ?? null,
    budget: board.budget,
  };
  const core = codeBytes === undefined ? 'interpreted' : 'compiled';
  return {
    board: board.name,
    ports: nics.map(({ kind }) => kind),
    features,
    mtu,
    core,
    tier,
    ...sizes,
    warnings,
  };
}
