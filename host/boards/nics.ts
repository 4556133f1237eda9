// Which network interfaces a build has, and the facts that each one's driver needs.
import { MAX_PORTS } from '../../firmware/wire/config';
import type { SpiFacts, UartFacts } from '../../hal/facts';
import { didYouMean } from '../base/config/json-file';
import { HopstampError } from '../base/errors';
import type { Board } from './board-file';

export type NicPlan =
  | { kind: 'slip'; facts: Omit<UartFacts, 'send' | 'idleSeconds'> }
  | { kind: 'w5500'; facts: Omit<SpiFacts, 'send'> };

type Uart = Board['uarts'][number];

/** A UART with no pins is a device on a computer, and has no wire to pace it. */
function slipPlan(board: Board, uart: Uart, baud: number, path?: string): NicPlan {
  const { watchRx, hiddenSeconds, hiddenBytes, backlogBytes } = board.uart;
  const hidden = hiddenSeconds + (hiddenBytes * 10) / baud;
  const wire = { baud: path === undefined ? baud : 0, watchRx: watchRx && uart.rx !== undefined };
  return { kind: 'slip', facts: { ...uart, path, ...wire, hiddenSeconds: hidden, backlogBytes } };
}

function planNic(board: Board, text: string, free: Uart[], baud: number): NicPlan {
  const [, kind = '', place] = /^([^:]*)(?::(.+))?$/s.exec(text) ?? [];
  const fail = (reason: string): never => {
    throw new HopstampError(`--nic ${text}: ${reason}`);
  };
  if (kind === 'w5500' && place === undefined)
    return { kind, facts: board.w5500 ?? fail(`${board.name} has no SPI pins for one; use slip`) };
  if (kind !== 'slip') return fail('expected slip, slip:UART or w5500');
  if (free.length === 0) fail(`${board.name} has no UART left; use fewer`);
  if (free[0]!.rx === undefined)
    return slipPlan(board, free.shift()!, baud, place ?? fail('name a device, as in slip:/dev/pts/5'));
  const names = free.map(({ device }) => device);
  const index = names.indexOf(place ?? names[0]!);
  if (index < 0) fail(`${board.name} has no such UART free${didYouMean(place!, names)}`);
  return slipPlan(board, free.splice(index, 1)[0]!, baud);
}

/** With nothing asked for, every UART that has pins carries SLIP, up to two. */
export function planNics(board: Board, asked: readonly string[], baud: number): NicPlan[] {
  const wanted = asked.length > 0 ? asked : board.uarts.slice(0, 2).map(() => 'slip');
  if (wanted.length > MAX_PORTS) throw new HopstampError(`a board has at most ${MAX_PORTS} ports; use fewer`);
  if (wanted.filter((text) => text === 'w5500').length > 1)
    throw new HopstampError(`${board.name} has pins for one W5500 at most; use slip for the other ports`);
  const free = [...board.uarts];
  return wanted.map((text) => planNic(board, text, free, baud));
}

export function describeNic({ kind, facts }: NicPlan): string {
  if (kind === 'w5500') {
    const { device, sck, miso, mosi, cs, int } = facts;
    return `W5500 on ${device}: SCK ${sck}, MISO ${miso}, MOSI ${mosi}, CS ${cs}, INT ${int}`;
  }
  return `SLIP on ${facts.path ?? `${facts.device}: TX ${facts.tx!}, RX ${facts.rx!}, ${facts.baud} baud`}`;
}
