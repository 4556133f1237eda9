// One board's program: the core with the features asked for, its runtime's HAL, and the lines that join them.
import { FACT_ORIGIN } from '../../firmware/plane/facts';
import type { BoardFacts, SpiFacts, UartFacts } from '../../hal/facts';
import { HopstampError } from '../base/errors';
import { bundleFirmware } from '../compiler/bundle';
import { ELEMENT_BYTES } from '../compiler/subset/program';
import type { Program } from '../compiler/subset/program';
import { PINNED_ADDRESS, emitLoader } from '../compiler/thumb/emit-loader';
import { readProgram, thumbImage } from '../compiler/thumb/images';
import type { Compiled } from '../compiler/thumb/images';
import { bestTier } from './board-file';
import type { Board, Tier } from './board-file';
import { COMPILED_SLIP_PORTS, DEFAULT_FEATURES, FEATURES, MTUS, coreFor, planeFor } from './features';
import type { Feature } from './features';
import { nicsWanted, planNics } from './nics';
import type { NicPlan } from './nics';
import { planeFacts } from './plane-facts';
import type { ChipBoard } from './plane-facts';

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
  tier: Tier;
  image: Compiled | undefined;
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

function boardFacts({ control, clock, watchdogSeconds }: Board): BoardFacts {
  return { control, clock, watchdogSeconds };
}

function entrySource(board: Board, nics: readonly NicPlan[], isCompiled: boolean): string {
  const files = { slip: 'slip', w5500: 'ethernet' };
  const ports = nics.map((nic) => `${nic.kind}Port(${JSON.stringify(portFacts(board, nic, isCompiled))})`);
  return [
    "import { startLineCard } from '../firmware/line-card';",
    `import { startBoard } from '../hal/${board.runtime}/board';`,
    ...nics.map(({ kind }) => `import { ${kind}Port } from '../hal/${board.runtime}/${files[kind]}';`),
    `startBoard(${JSON.stringify(boardFacts(board))}, () => [${ports.join()}], startLineCard);`,
  ].join('\n');
}

function bufferBytes({ arrays }: Program): number {
  return [...arrays.values()].reduce((sum, { type, length }) => sum + length * ELEMENT_BYTES[type], 0);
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

/** With no compiler, an image that was not kept gives way to the one with every feature, which the package has. */
function imageWith(
  features: readonly Feature[],
  imageOf: (features: readonly Feature[]) => Compiled | undefined,
): { image: Compiled; features: readonly Feature[] } | undefined {
  for (const each of [features, FEATURES]) {
    const image = imageOf(each);
    if (image) return { image, features: each };
  }
  return undefined;
}

function sizesOf({ code, memoryBytes }: Compiled): Pick<FirmwareBuild, 'codeBytes' | 'memoryBytes'> {
  return { codeBytes: Buffer.byteLength(code, 'base64'), memoryBytes };
}

type Choices = Required<Omit<BuildOptions, 'interpreted'>>;

/** What firmware/control-plane.ts calls. The other exports are for their addresses. */
const PLANE_CALLS = [
  ...['arriving', 'facts', 'hello', 'input', 'output', 'unframe'],
  ...['actOnMessage', 'frameAnswer', 'frameForHost', 'restoreSettings', 'startPlane', 'stopPlane'],
];

function buildInInterrupts(board: ChipBoard, { mtu, baud, ...choices }: Choices): FirmwareBuild | undefined {
  const { family, wanderPpm } = board.chip;
  const hasEthernet = choices.nics.includes('w5500');
  const found = imageWith(choices.features, (each) =>
    thumbImage(planeFor(each, mtu, family, hasEthernet), family),
  );
  if (!found) return undefined;
  const { image, features } = found;
  const nics = planNics(board, choices.nics, baud, true);
  // The crystal needs no time to settle.
  const facts = { ...boardFacts(board), clock: { ...board.clock, wanderPpm, settleSeconds: 0 } };
  const entry = [
    "import { startControlPlane } from '../firmware/control-plane';",
    "import { startUnderEspruino } from '../hal/espruino/runtime';",
    `startUnderEspruino(${JSON.stringify(facts)}, startControlPlane);`,
  ];
  const loader = [
    emitLoader(image, PLANE_CALLS),
    `facts.set([${planeFacts(board, nics, image).join()}]);`,
    `facts[${FACT_ORIGIN}]=${PINNED_ADDRESS};`,
  ];
  const source = bundleFirmware({
    entry: { path: 'boards/main.ts', text: entry.join('\n') },
    core: image.outline,
    emitCore: () => loader.join('\n'),
  });
  return { board, tier: 'interrupts', image, source, nics, features, mtu, ...sizesOf(image) };
}

function buildInEventLoop(
  board: Board,
  { mtu, baud, ...choices }: Choices,
  mayCompile: boolean,
): FirmwareBuild {
  const nics = planNics(board, choices.nics, baud, false);
  const slipPorts = nics.filter(({ kind }) => kind === 'slip').length;
  const compiledPorts = Math.max(slipPorts, COMPILED_SLIP_PORTS);
  const found = mayCompile
    ? imageWith(choices.features, (each) => thumbImage(coreFor(each, mtu, compiledPorts)))
    : undefined;
  const { image, features = choices.features } = found ?? {};
  const core = image?.outline ?? readProgram(coreFor(features, mtu, slipPorts));
  const source = bundleFirmware({
    entry: { path: 'boards/main.ts', text: entrySource(board, nics, image !== undefined) },
    core,
    ...(image ? { emitCore: () => emitLoader(image) } : { builtins: BUILTINS[board.runtime] }),
  });
  const { codeBytes, memoryBytes } = image
    ? sizesOf(image)
    : { codeBytes: undefined, memoryBytes: bufferBytes(core) };
  const heldPacketBytes = nics.length > slipPorts ? mtu : 0;
  const tier = image ? 'compiled' : 'interpreted';
  return {
    board,
    tier,
    image,
    source,
    nics,
    features,
    mtu,
    codeBytes,
    memoryBytes: memoryBytes + heldPacketBytes,
  };
}

export function buildFirmware(board: Board, options: BuildOptions = {}): FirmwareBuild {
  const { features = DEFAULT_FEATURES, mtu = MTUS[0], baud = 115_200 } = options;
  const choices = { features, mtu, baud, nics: nicsWanted(board, options.nics ?? []) };
  const tier = options.interpreted ? 'interpreted' : bestTier(board);
  const build =
    (tier === 'interrupts' ? buildInInterrupts(board as ChipBoard, choices) : undefined) ??
    buildInEventLoop(board, choices, tier === 'compiled');
  checkFit(build);
  return build;
}
