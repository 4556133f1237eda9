// Puts a build on a board, from whatever state that is in.
import type { ByteStream, HostClock } from '../../../hal/host';
import { boardNames, readBoard } from '../board-file';
import type { Board } from '../board-file';
import type { FirmwareBuild } from '../firmware-build';
import type { Hello } from '../../ipmp/board/messages';
import { HopstampError } from '../../base/errors';
import { crcOf } from '../../base/net/crc32';
import { BoardLine } from './board-line';
import { espruinoLoader } from './espruino';
import { kalumaLoader } from './kaluma';

export interface FlashEvents {
  onStep?: (text: string) => void;
  onProgress?: (bytes: number) => void;
}

interface Runtime {
  name: Board['runtime'];
  id: string;
  version: string;
}

const LOADERS = { espruino: espruinoLoader, kaluma: kalumaLoader };
const IDENTIFY =
  '(typeof E=="undefined"?"kaluma "+board.name:"espruino "+process.env.BOARD)+" "+process.version';
/** Two of these end a YMODEM transfer that was cut off. */
const CANCEL = '\x18\x18';
const CTRL_C = '\x03';
/** Beyond the time that a board's clock needs to settle. */
const PATIENCE_SECONDS = 12;

/** Tries hopstamp and the console in turn, since a board may be starting, or restarting because we asked it to. */
async function reachConsole(line: BoardLine, seconds: number, events: FlashEvents): Promise<Runtime> {
  for (const endUs = line.clock.nowUs() + seconds * 1e6; line.clock.nowUs() < endUs;) {
    const running = await line.hello();
    if (running) {
      events.onStep?.(`stopping hopstamp ${running.firmwareVersion}`);
      await line.release();
    }
    // On an empty line, Ctrl-C would end Espruino's Linux build.
    await line.type(`${CANCEL}${CANCEL}x`, running ? 1 : 0.2);
    await line.type(CTRL_C, 0.2);
    await line.type('\r', 0.2);
    const [name, id, version] = (await line.evaluate(IDENTIFY, 1))?.split(' ') ?? [];
    if ((name === 'espruino' || name === 'kaluma') && id && version) return { name, id, version };
  }
  throw new HopstampError(
    'neither Espruino nor Kaluma answers; install one on the board, and check the port and the cable',
  );
}

function mismatch(board: Board, { name, id, version }: Runtime): string | undefined {
  const { title, oldestVersion } = LOADERS[name];
  if (name !== board.runtime || id !== board.id) {
    const right = boardNames()
      .map(readBoard)
      .find((each) => each.runtime === name && each.id === id);
    const remedy = right ? `use --board ${right.name}` : 'describe it in a board.json of your own';
    return `this is ${title} on ${id}, not ${board.name}; ${remedy}`;
  }
  const numbers = version.split(/\D+/).map(Number);
  const lead = oldestVersion.map((oldest, i) => (numbers[i] ?? 0) - oldest).find((each) => each !== 0) ?? 0;
  const oldest = oldestVersion.join(name === 'espruino' ? 'v' : '.');
  return lead < 0 ? `${title} ${version} is too old; update the board to ${oldest} or later` : undefined;
}

/** SLIP has no way to ask for lost bytes again, and the count of bytes is also how a frame is timed. */
async function unsafeSlip(
  line: BoardLine,
  { board, tier, nics }: FirmwareBuild,
  { name, version }: Runtime,
): Promise<string | undefined> {
  const loader = LOADERS[name];
  const isInterpreted = tier !== 'interrupts' && nics.some(({ kind }) => kind === 'slip');
  if (!isInterpreted || !(await loader.losesInput?.(line))) return undefined;
  const compiled = board.chip ? ', or flash the compiled build, which does not depend on it' : '';
  return `${loader.title} ${version} loses serial input that has queued up, so an interpreted SLIP port would lose packets; install a release after 2v29, or a build of Espruino's main branch${compiled}`;
}

/** Resolves with the new firmware's hello. */
export async function flashBoard(
  stream: ByteStream,
  clock: HostClock,
  build: FirmwareBuild,
  events: FlashEvents = {},
): Promise<Hello> {
  const { board, source } = build;
  const line = new BoardLine(stream, clock);
  const seconds = board.clock.settleSeconds + PATIENCE_SECONDS;
  const runtime = await reachConsole(line, seconds, events);
  const loader = LOADERS[runtime.name];
  const problem = mismatch(board, runtime) ?? (await unsafeSlip(line, build, runtime));
  if (problem !== undefined) {
    // It was stopped for nothing.
    await loader.start(line);
    throw new HopstampError(problem);
  }
  events.onStep?.(`found ${loader.title} ${runtime.version} on ${runtime.id}`);

  const program = Buffer.from(source);
  if ((await loader.store(line, program, (bytes) => events.onProgress?.(bytes))) !== crcOf(program))
    throw new HopstampError('the board holds something other than what was sent; flash again');
  events.onStep?.(`verified CRC-32 ${crcOf(program).toString(16).padStart(8, '0')}`);
  await loader.start(line);
  for (const endUs = clock.nowUs() + seconds * 1e6; clock.nowUs() < endUs;) {
    const hello = await line.hello();
    if (hello) return hello;
  }
  throw new HopstampError(
    `the program is stored, but did not start (${line.complaint() ?? 'no hello'}); check the --nic choices, or use fewer features`,
  );
}
