// Learns who hears a pulse wire. Every pin listens first, and none is driven while anything else drives it.
import { CAN_PULSE, MESSAGE_CLOCK, MESSAGE_EPOCH } from '../../../firmware/wire/control';
import { PULSE_LEAST_GAP_MS, PULSE_SPREAD_MS } from '../../../firmware/wire/pulse';
import type { HostClock } from '../../../hal/host';
import { ntpAt, ntpSpanUs } from '../../base/clocks/ntp';
import { GPS_GAPS } from '../../base/clocks/pulse-sources';
import { readClockReply, wordsToBytes } from '../../ipmp/board/messages';
import { GPS } from '../../ipmp/board/pulse-setting';
import { ClockHistory } from '../../ipmp/controller/clock-history';
import type { TrialBoard } from './trial-board';

export interface PulseWiring {
  /** A board's name, or "gps". */
  from: string;
  heardBy: string[];
}

/** Long enough for two of a GPS receiver's pulses. */
const LISTEN_SECONDS = 2.4;
/** Long enough for two of a board's. */
const DRIVE_SECONDS = (2.5 * (PULSE_LEAST_GAP_MS + PULSE_SPREAD_MS)) / 1000;

/** A board tells no times until it has an epoch, which it then keeps for the controller. */
async function giveEpoch(board: TrialBoard, clock: HostClock): Promise<void> {
  const { hello } = board;
  if (hello.epoch !== undefined) return;
  const epoch = new ClockHistory(0).chooseEpoch(
    hello,
    clock.nowUs(),
    Number(ntpAt(clock, clock.nowUs()) >> 32n),
  );
  await board.ask(MESSAGE_EPOCH, wordsToBytes([hello.bootId >>> 16, hello.bootId & 0xffff, epoch]));
}

/** The times of the edges that each board hears during `action`. */
async function edgesDuring(boards: readonly TrialBoard[], action: () => Promise<void>): Promise<bigint[][]> {
  const read = async (board: TrialBoard, wanted: number): Promise<{ next: number; times: bigint[] }> => {
    const { first = 0, list = [] } =
      readClockReply(await board.ask(MESSAGE_CLOCK, wordsToBytes([wanted])))?.edges ?? {};
    return { next: (first + list.length) & 0xffff, times: list.map(({ time }) => time) };
  };
  const before = await Promise.all(boards.map((board) => read(board, 0)));
  await action();
  return Promise.all(boards.map(async (board, i) => (await read(board, before[i]!.next)).times));
}

function isFromGps(times: readonly bigint[]): boolean {
  const gapsUs = times.slice(1).map((time, i) => ntpSpanUs(time, times[i]!));
  return gapsUs.length > 0 && gapsUs.every((us) => us >= GPS_GAPS.leastGapUs && us <= GPS_GAPS.longestGapUs);
}

export async function findPulseWire(
  all: readonly TrialBoard[],
  settingsOf: (board: TrialBoard) => object,
  clock: HostClock,
): Promise<{ pulse: PulseWiring | null; warnings: string[] }> {
  const boards = all.filter((board) => board.can(CAN_PULSE));
  if (boards.length === 0) return { pulse: null, warnings: [] };
  await Promise.all(
    boards.map((board) => giveEpoch(board, clock).then(() => board.try(settingsOf(board), 'listen'))),
  );
  const unbidden = await edgesDuring(boards, () => boards[0]!.wait(LISTEN_SECONDS));
  const onGps = boards.filter((_, i) => isFromGps(unbidden[i]!));
  const quiet = boards.filter((_, i) => unbidden[i]!.length === 0);
  const warnings = boards
    .filter((board) => !onGps.includes(board) && !quiet.includes(board))
    .map(
      ({ name }) =>
        `the pulse pin of ${name} hears pulses that are neither a GPS receiver's nor from these boards; check what is wired to it`,
    );

  const wires = onGps.length > 0 ? [{ from: GPS, boards: onGps }] : [];
  for (const driver of quiet.slice(0, -1)) {
    if (wires.some((wire) => wire.boards.includes(driver))) continue;
    const edges = await edgesDuring(quiet, async () => {
      await driver.try(settingsOf(driver), 'drive');
      await driver.wait(DRIVE_SECONDS);
      await driver.try(settingsOf(driver), 'listen');
    });
    const joined = quiet.filter((board, i) => board === driver || edges[i]!.length > 1);
    if (joined.length > 1) wires.push({ from: driver.name, boards: joined });
  }
  const [best] = wires.sort((a, b) => b.boards.length - a.boards.length);
  if (!best) return { pulse: null, warnings };
  for (const board of all.filter((each) => !best.boards.includes(each)))
    warnings.push(
      board.can(CAN_PULSE)
        ? `${board.name} does not hear the pulse wire from ${best.from}, so its errors are wider; join its pulse pin to that wire`
        : `${board.name} has no pulse pin, so its errors are wider`,
    );
  const heardBy = best.boards.map(({ name }) => name).filter((name) => name !== best.from);
  return { pulse: { from: best.from, heardBy }, warnings };
}
