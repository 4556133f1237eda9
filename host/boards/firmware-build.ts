// One board's program: the core with the features asked for, its runtime's HAL, and the lines that join them.
import type { BoardFacts, SpiFacts, UartFacts } from '../../hal/facts';
import { HopstampError } from '../base/errors';
import { bundleFirmware, readCoreWith } from '../compiler/bundle';
import type { Settings } from '../compiler/subset/front-end';
import type { Program } from '../compiler/subset/program';
import { emitLoader } from '../compiler/thumb/emit-loader';
import { thumbImage } from '../compiler/thumb/images';
import type { Board } from './board-file';
import { planNics } from './nics';
import type { NicPlan } from './nics';

export const FEATURES = ['1998', 'rules', 'reflector', 'meter', 'udp'] as const;
export type Feature = (typeof FEATURES)[number];
export const DEFAULT_FEATURES: readonly Feature[] = ['1998'];
export const MTUS = [576, 1500] as const;
/** The package carries compiled cores with room for this many SLIP ports. */
export const COMPILED_SLIP_PORTS = 2;

export interface BuildOptions {
  /** As `--nic` takes them. */
  nics?: readonly string[];
  features?: readonly Feature[];
  mtu?: number;
  baud?: number;
  interpreted?: boolean;
}

export interface FirmwareBuild {
  board: Board;
  source: string;
  nics: NicPlan[];
  features: readonly Feature[];
  mtu: number;
  /** The Thumb code's size; undefined for an interpreted core. */
  codeBytes: number | undefined;
  /** Buffers, and the Thumb code, which runs from RAM. */
  memoryBytes: number;
}

const BUILTINS = {
  espruino: ['firmware/builtins/typed-arrays.ts', 'firmware/builtins/espruino.ts'],
  kaluma: ['firmware/builtins/typed-arrays.ts', 'firmware/builtins/kaluma.ts'],
};

export function coreFor(features: readonly Feature[], mtu: number, slipPorts: number): Settings {
  return {
    PACKET_BYTES: mtu,
    SLIP_PORTS: slipPorts,
    WITH_IPMP_1998: features.includes('1998'),
    WITH_RULES: features.includes('rules'),
    WITH_REFLECTOR: features.includes('reflector'),
    WITH_UDP: features.includes('udp'),
    ...(features.includes('meter') ? {} : { METER_RECORDS: 0 }),
  };
}

/** A W5500 takes more work than a UART, both to get a packet ready and to let it go. */
const W5500_SLOWER = 4;
/** Each look costs a twentieth of this or so. */
const IDLE_SECONDS = { compiled: 0.005, interpreted: 0.05 };

function portFacts({ send }: Board, { kind, facts }: NicPlan, isCompiled: boolean): SpiFacts | UartFacts {
  const leadSeconds = (isCompiled && send.compiledLeadSeconds) || send.leadSeconds;
  const { handoverSeconds } = send;
  if (kind === 'slip') {
    const idleSeconds = IDLE_SECONDS[isCompiled ? 'compiled' : 'interpreted'];
    return { ...facts, idleSeconds, send: { leadSeconds, handoverSeconds } };
  }
  const slower = {
    leadSeconds: leadSeconds + W5500_SLOWER ** 2 * handoverSeconds,
    handoverSeconds: W5500_SLOWER * handoverSeconds,
  };
  return { ...facts, send: slower };
}

function entrySource(board: Board, nics: readonly NicPlan[], isCompiled: boolean): string {
  const facts: BoardFacts = { control: board.control, clock: board.clock };
  const files = { slip: 'slip', w5500: 'ethernet' };
  const ports = nics.map((nic) => `${nic.kind}Port(${JSON.stringify(portFacts(board, nic, isCompiled))})`);
  return [
    "import { startLineCard } from '../firmware/line-card';",
    `import { startBoard } from '../hal/${board.runtime}/board';`,
    ...nics.map(({ kind }) => `import { ${kind}Port } from '../hal/${board.runtime}/${files[kind]}';`),
    `startBoard(${JSON.stringify(facts)}, () => [${ports.join()}], startLineCard);`,
  ].join('\n');
}

function bufferBytes({ arrays }: Program): number {
  return [...arrays.values()].reduce(
    (sum, { type, length }) => sum + length * (type === 'Uint8Array' ? 1 : 2),
    0,
  );
}

function checkFit({ board, source, memoryBytes }: FirmwareBuild): void {
  const sizes = [
    ['the program', source.length, board.budget.programBytes],
    ['its memory', memoryBytes, board.budget.memoryBytes],
  ] as const;
  for (const [what, bytes, budget] of sizes) {
    if (bytes > budget)
      throw new HopstampError(
        `${what} takes ${bytes} bytes, and ${board.name} has ${budget}; use fewer features or ports, or --mtu 576`,
      );
  }
}

export function buildFirmware(board: Board, options: BuildOptions = {}): FirmwareBuild {
  const { features = DEFAULT_FEATURES, mtu = MTUS[0], baud = 115_200 } = options;
  const nics = planNics(board, options.nics ?? [], baud);
  const slipPorts = nics.filter(({ kind }) => kind === 'slip').length;
  // A SLIP port's buffer is found by the port's number.
  if (nics.slice(0, slipPorts).some(({ kind }) => kind !== 'slip'))
    throw new HopstampError('SLIP ports come first; put --nic w5500 last');

  const compiledCore = coreFor(features, mtu, Math.max(slipPorts, COMPILED_SLIP_PORTS));
  const wantsThumb = board.thumb && board.runtime === 'espruino' && !options.interpreted;
  const forThumb = wantsThumb ? readCoreWith(compiledCore) : undefined;
  const image = forThumb && thumbImage(forThumb);
  const core = image ? forThumb : readCoreWith(coreFor(features, mtu, slipPorts));
  const source = bundleFirmware({
    entry: { path: 'boards/main.ts', text: entrySource(board, nics, image !== undefined) },
    core,
    ...(image
      ? { emitCore: (program) => emitLoader(program, image) }
      : { builtins: BUILTINS[board.runtime] }),
  });
  const coreBytes = image?.memoryBytes ?? bufferBytes(core);
  const codeBytes = image && Buffer.byteLength(image.code, 'base64');
  const heldPacketBytes = nics.length > slipPorts ? mtu : 0;
  const build = { board, source, nics, features, mtu, codeBytes, memoryBytes: coreBytes + heldPacketBytes };
  checkFit(build);
  return build;
}
