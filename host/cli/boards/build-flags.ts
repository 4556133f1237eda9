// What `build` and `flash` share: the choice of firmware, and the account of what was built.
import { InvalidArgumentError } from 'commander';
import type { Command } from 'commander';
import { readBoard } from '../../boards/board-file';
import { DEFAULT_FEATURES, FEATURES, MTUS, buildFirmware } from '../../boards/firmware-build';
import type { Feature, FirmwareBuild } from '../../boards/firmware-build';
import { describeNic } from '../../boards/nics';
import { COMPILER } from '../../compiler/thumb/compile';
import { integerFrom } from '../terminal/arguments';
import { notice, warn } from '../terminal/output';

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

export function addBuildFlags(command: Command): Command {
  const optional = FEATURES.filter((each) => !DEFAULT_FEATURES.includes(each));
  return command
    .requiredOption('--board <name>', 'one from "hopstamp boards", or a folder with a board.json')
    .option(
      '--nic <kind>',
      "a port: slip, slip:UART or w5500; repeat it for each (default: SLIP on the board's UARTs)",
      (text: string, earlier?: string[]) => [...(earlier ?? []), text],
    )
    .option('--with <features>', `add any of ${optional.join(', ')}`, featureList)
    .option('--without <features>', `leave out ${DEFAULT_FEATURES.join(', ')}`, featureList)
    .option('--mtu <bytes>', `the largest packet: ${MTUS.join(' or ')}`, mtuChoice, MTUS[0])
    .option('--slip-baud <rate>', "the SLIP ports' bit rate", integerFrom(4800, 2_000_000), 115_200)
    .option('--interpreted', 'keep the core as JavaScript, even where it can be compiled')
    .option('--json', 'print the result as JSON');
}

export function buildFrom(flags: BuildFlags): FirmwareBuild {
  const board = readBoard(flags.board);
  const wanted = [...DEFAULT_FEATURES, ...(flags.with ?? [])];
  const build = buildFirmware(board, {
    nics: flags.nic ?? [],
    features: FEATURES.filter((each) => wanted.includes(each) && !flags.without?.includes(each)),
    mtu: flags.mtu,
    baud: flags.slipBaud,
    interpreted: flags.interpreted ?? false,
  });
  if (build.codeBytes !== undefined || flags.interpreted) return build;
  if (board.thumb) warn(`the core is interpreted, and far slower; install ${COMPILER} to compile it`);
  else notice(`note: only Espruino's Cortex-M boards take a compiled core, so this one is interpreted`);
  return build;
}

export function buildLines(build: FirmwareBuild): string[] {
  const { board, source, nics, features, mtu, codeBytes, memoryBytes } = build;
  const share = (bytes: number, budget: number): string =>
    `${bytes} of ${budget} bytes (${Math.ceil((100 * bytes) / budget)}%)`;
  return [
    `board     ${board.title}`,
    ...nics.map((nic, index) => `port ${index}    ${describeNic(nic)}`),
    `features  ${['2003', ...features].join(', ')}; MTU ${mtu}`,
    `core      ${codeBytes === undefined ? 'interpreted' : `compiled, ${codeBytes} bytes of Thumb code`}`,
    `program   ${share(source.length, board.budget.programBytes)}`,
    `memory    ${share(memoryBytes, board.budget.memoryBytes)}`,
  ];
}

export function buildSummary(build: FirmwareBuild): object {
  const { board, source, nics, features, mtu, codeBytes, memoryBytes } = build;
  const sizes = {
    programBytes: source.length,
    memoryBytes,
    codeBytes: codeBytes ?? null,
    budget: board.budget,
  };
  const core = codeBytes === undefined ? 'interpreted' : 'compiled';
  return { board: board.name, ports: nics.map(({ kind }) => kind), features, mtu, core, ...sizes };
}
