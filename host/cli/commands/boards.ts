import type { Command } from 'commander';
import { TICKS_PER_US } from '../../../hal/chip';
import { bestTier, boardNames, readBoard } from '../../boards/board-file';
import type { Board } from '../../boards/board-file';
import { nicsWanted } from '../../boards/nics';
import { TIER_TEXTS } from '../boards/tiers';
import { LISTING_REMEDY, findSerialPorts } from '../../boards/serial-ports';
import type { FoundPort } from '../../boards/serial-ports';
import { addExamples } from '../terminal/arguments';
import { plainText, print, warn } from '../terminal/output';

function pinsText(pins: Record<string, string | undefined>): string {
  return Object.entries(pins)
    .flatMap(([name, pin]) => (pin === undefined ? [] : `${name} ${pin}`))
    .join(', ');
}

function boardLines(board: Board): string[] {
  const { name, title, chip, uarts, w5500, secondW5500: second, pulse, clock, budget } = board;
  const lines = uarts.map(({ device, tx, rx }) => (tx && rx ? `${device} (TX ${tx}, RX ${rx})` : device));
  const tickUs = chip ? 1 / TICKS_PER_US : Math.ceil(2 ** -clock.resolutionBits * 1e6);
  const bus = w5500 && pinsText({ SCK: w5500.sck, MISO: w5500.miso, MOSI: w5500.mosi });
  const own = (pins: NonNullable<typeof second>): string =>
    pinsText({ CS: pins.cs, INT: pins.int, RST: pins.reset });
  return [
    `${name}: ${title}`,
    `  tier    ${TIER_TEXTS[bestTier(board)]}`,
    `  ports   ${nicsWanted(board, []).join(', ')}, unless --nic says otherwise`,
    `  slip    ${lines.join(', ')}`,
    w5500 && `  w5500   ${w5500.device} (${bus!}, ${own(w5500)})`,
    second && `  w5500   a second on that bus (${own(second)})`,
    pulse && `  pulse   ${pulse}`,
    `  clock   reads to ${tickUs} µs, wanders by up to ${(chip ?? clock).wanderPpm} ppm`,
    `  budget  ${budget.programBytes} bytes of program, ${budget.memoryBytes} of memory`,
  ].filter((line) => line !== undefined);
}

function portLine({ path, usb, manufacturer, boards }: FoundPort): string {
  const guess = boards.length > 0 ? `(${boards.join(' or ')}?)` : null;
  return plainText(`  ${[path, usb, manufacturer, guess].filter(Boolean).join('  ')}`);
}

async function listBoards(flags: { json?: boolean }): Promise<void> {
  const boards = boardNames()
    .map(readBoard)
    .map((board) => ({ ...board, tier: bestTier(board) }));
  const found = await findSerialPorts(boards);
  if (!found) warn(`the serial ports cannot be listed; ${LISTING_REMEDY}`);
  const ports = found ?? [];
  if (flags.json) print(JSON.stringify({ type: 'summary', format: 1, kind: 'boards', boards, ports }));
  else
    print(
      ...boards.flatMap(boardLines),
      '',
      `serial ports:${ports[0] ? '' : ' none found'}`,
      ...ports.map(portLine),
    );
}

export function define(command: Command): void {
  command
    .description('list the boards that can be flashed, and the serial ports on this machine')
    .option('--json', 'print them as JSON')
    .action(listBoards);
  addExamples(command, 'boards');
}
