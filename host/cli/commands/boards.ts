import type { Command } from 'commander';
import { boardNames, readBoard } from '../../boards/board-file';
import type { Board } from '../../boards/board-file';
import { LISTING_REMEDY, findSerialPorts } from '../../boards/serial-ports';
import type { FoundPort } from '../../boards/serial-ports';
import { addExamples } from '../terminal/arguments';
import { plainText, print, warn } from '../terminal/output';

function boardLines({ name, title, thumb, uarts, w5500, clock, budget }: Board): string[] {
  const lines = uarts.map(({ device, tx, rx }) => (tx && rx ? `${device} (TX ${tx}, RX ${rx})` : device));
  const tickUs = Math.ceil(2 ** -clock.resolutionBits * 1e6);
  return [
    `${name}: ${title}, ${thumb ? 'compiled' : 'interpreted'} core`,
    `  slip    ${lines.join(', ')}`,
    ...(w5500
      ? [
          `  w5500   ${w5500.device} (SCK ${w5500.sck}, MISO ${w5500.miso}, MOSI ${w5500.mosi}, CS ${w5500.cs}, INT ${w5500.int})`,
        ]
      : []),
    `  clock   reads to ${tickUs} µs, wanders by up to ${clock.wanderPpm} ppm`,
    `  budget  ${budget.programBytes} bytes of program, ${budget.memoryBytes} of memory`,
  ];
}

function portLine({ path, usb, manufacturer, boards }: FoundPort): string {
  const guess = boards.length > 0 ? `(${boards.join(' or ')}?)` : null;
  return plainText(`  ${[path, usb, manufacturer, guess].filter(Boolean).join('  ')}`);
}

async function listBoards(flags: { json?: boolean }): Promise<void> {
  const boards = boardNames().map(readBoard);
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
